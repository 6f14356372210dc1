//! Limits on failed logins. They count by the name that was typed, so an unknown user looks like a known one.

use std::time::Duration;

use crate::{
    backend::{
        db::{Statement, WriteError},
        tables::throttles::{self, Throttle},
    },
    model::{Code, Error, Result, caller::Origin, record::login_key},
    service::{Service, core::throttle::client_ip_key},
};

const WINDOW: Duration = Duration::from_secs(15 * 60);
const FAILURES_PER_IP: i64 = 10;
/// Higher, so that it takes a stranger many IP addresses to lock someone out.
const FAILURES_PER_ACCOUNT: i64 = 100;

pub struct LoginThrottle([Throttle; 2]);

fn too_many(wait: Duration) -> Error {
    Error::throttled(Code::TooManyAttempts, "Too many failed logins; try again later", wait)
}

impl LoginThrottle {
    /// Returns the two limits on a login: from this IP address, and from anywhere.
    pub fn new(login: &str, origin: &Origin) -> Self {
        let login = login_key(login);
        let ip = client_ip_key(origin);
        Self([
            Throttle::new(&format!("login from {ip} as {login}"), FAILURES_PER_IP, WINDOW).about(&login),
            Throttle::new(&format!("login as {login}"), FAILURES_PER_ACCOUNT, WINDOW).about(&login),
        ])
    }

    /// Fails if either limit is reached.
    pub async fn check(&self, service: &Service) -> Result<()> {
        throttles::wait(&self.0, &service.db, service.now()).await?.map_or(Ok(()), |wait| Err(too_many(wait)))
    }

    /// Counts a failed login. It fails once the limit is reached, so that guesses sent all at once learn nothing past
    /// it.
    pub async fn count_failure(&self, service: &Service) -> Result<()> {
        match service.db.write_deferred(self.0.iter().map(|throttle| throttle.hit(service.now())).collect()).await {
            Err(WriteError::Rejected(_)) => self.check(service).await.and(Err(too_many(WINDOW))),
            outcome => Ok(outcome.map(drop)?),
        }
    }

    /// Returns the statement that forgets the failures from this IP address.
    pub fn reset_ip_statement(&self) -> Statement {
        self.0[0].reset()
    }
}

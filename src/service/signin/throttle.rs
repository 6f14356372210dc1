//! Limits on failed logins. They count by the name that was typed, so an unknown user looks like a known one.

use std::time::Duration;

use crate::{
    backend::{
        db::{Statement, WriteError},
        tables::throttles::{self, Throttle},
    },
    model::{Code, Error, Result, caller::Origin, record::login_key},
    service::{Service, core::throttle::network},
};

const WINDOW: Duration = Duration::from_secs(15 * 60);
const FAILURES_PER_ADDRESS: i64 = 10;
/// Higher, so that it takes a stranger many addresses to lock someone out.
const FAILURES_PER_ACCOUNT: i64 = 100;

pub struct LoginThrottle([Throttle; 2]);

fn too_many(wait: Duration) -> Error {
    Error::throttled(Code::TooManyAttempts, "Too many failed logins; try again later", wait)
}

impl LoginThrottle {
    pub fn new(login: &str, origin: &Origin) -> Self {
        let (login, network) = (login_key(login), network(origin));
        Self([
            Throttle::new(&format!("login from {network} as {login}"), FAILURES_PER_ADDRESS, WINDOW).about(&login),
            Throttle::new(&format!("login as {login}"), FAILURES_PER_ACCOUNT, WINDOW).about(&login),
        ])
    }

    pub async fn check(&self, service: &Service) -> Result<()> {
        throttles::wait(&self.0, &service.db, service.now()).await?.map_or(Ok(()), |wait| Err(too_many(wait)))
    }

    /// Fails once the limit is reached, so that guesses sent all at once learn nothing past it.
    pub async fn count_failure(&self, service: &Service) -> Result<()> {
        match service.db.write_deferred(self.0.iter().map(|throttle| throttle.hit(service.now())).collect()).await {
            Err(WriteError::Rejected(_)) => self.check(service).await.and(Err(too_many(WINDOW))),
            outcome => Ok(outcome.map(drop)?),
        }
    }

    pub fn forgiving_the_address(&self) -> Statement {
        self.0[0].reset()
    }
}

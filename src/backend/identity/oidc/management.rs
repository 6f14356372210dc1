//! Calls to a provider's management API: one shared service token, and a pace that respects its rate limit.

use std::time::{Duration, Instant};

use tokio::{sync::Mutex, time::sleep};

use super::TokenEndpoint;
use crate::{
    backend::upstream::{Answer, Call, Upstream},
    model::{Code, Error, Result, secret::Secret, time::Time},
};

const RETRIES_AFTER_429: u32 = 3;
/// A call that would wait longer for its turn is refused.
const MAX_WAIT: Duration = Duration::from_secs(10);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const RENEW_EARLY: Duration = Duration::from_secs(60);

pub struct Management {
    endpoint: TokenEndpoint,
    /// Auth0 wants one.
    audience: Option<String>,
    /// The token, and when to renew it. The lock keeps a second fetch from starting.
    token: Mutex<Option<(Secret, Time)>>,
    pace: parking_lot::Mutex<Pace>,
}

/// A token bucket that holds one second's worth of calls.
struct Pace {
    interval: Duration,
    /// When the bucket will be full again.
    full_at: Instant,
    paused_until: Instant,
}

impl Pace {
    /// How long a call waits for its turn, or else how long to stay away.
    fn reserve(&mut self) -> Result<Duration, Duration> {
        let now = Instant::now();
        let earliest = now.max(self.paused_until);
        let full_at = self.full_at.max(earliest) + self.interval;
        let wait = (full_at - now).saturating_sub(Duration::from_secs(1)).max(earliest - now);
        if wait > MAX_WAIT {
            return Err(wait);
        }
        self.full_at = full_at;
        Ok(wait)
    }
}

impl Management {
    pub fn new(endpoint: TokenEndpoint, audience: Option<String>) -> Self {
        let interval = Duration::from_secs(1) / endpoint.client.rate_limit;
        let now = Instant::now();
        let pace = parking_lot::Mutex::new(Pace { interval, full_at: now, paused_until: now });
        Self { endpoint, audience, token: Mutex::default(), pace }
    }

    /// Fetches a new token if there is none, if it is about to expire, or if it is the one `rejected`.
    async fn token(&self, rejected: Option<&Secret>) -> Result<Secret> {
        let mut held = self.token.lock().await;
        let now = self.endpoint.clock.now();
        if let Some((token, _)) = held.as_ref().filter(|(token, renew_at)| now < *renew_at && Some(token) != rejected) {
            return Ok(token.clone());
        }
        let audience = self.audience.as_deref().map(|audience| ("audience", audience));
        let fields: Vec<_> = [("grant_type", "client_credentials")].into_iter().chain(audience).collect();
        let answer = self.endpoint.grant(&fields).send().await.and_then(Answer::success);
        let tokens = answer.and_then(|answer| self.endpoint.tokens(&answer));
        let tokens = tokens.map_err(|error| Error { uncertain: false, ..error })?;
        let renew_at = tokens.expires_at - RENEW_EARLY.min(tokens.expires_at.since(now) / 5);
        *held = Some((tokens.access.clone(), renew_at));
        Ok(tokens.access)
    }

    /// Returns the token that calls carry.
    pub async fn service_token(&self) -> Result<Secret> {
        self.token(None).await
    }

    /// Sends a call at once, outside the rate limit. It is for calls that come with a login, which is not paced either.
    pub async fn send_unpaced<'a>(&'a self, call: impl Fn(&'a Upstream) -> Call<'a> + Sync) -> Result<Answer> {
        let send =
            |token: &Secret| call(&self.endpoint.upstream).with(|request| request.bearer_auth(token.expose())).send();
        let token = self.token(None).await?;
        match send(&token).await? {
            answer if answer.status == 401 => send(&self.token(Some(&token)).await?).await,
            answer => Ok(answer),
        }
    }

    /// `call` is built anew for each try. A 401 or a 429 means that the call had no effect.
    pub async fn send<'a>(&'a self, call: impl Fn(&'a Upstream) -> Call<'a> + Send) -> Result<Answer> {
        let mut token = self.token(None).await?;
        let mut renewed = false;
        let mut retries = 0;
        loop {
            let turn = self.pace.lock().reserve();
            let limited =
                |wait| Error::throttled(Code::ProviderRateLimit, "The identity provider's rate limit is reached", wait);
            if let Some(wait) = Some(turn.map_err(limited)?).filter(|wait| !wait.is_zero()) {
                sleep(wait).await;
            }
            let request = call(&self.endpoint.upstream).with(|request| request.bearer_auth(token.expose()));
            let answer = request.send().await?;
            match answer.status.as_u16() {
                401 if !renewed => (token, renewed) = (self.token(Some(&token)).await?, true),
                429 if retries < RETRIES_AFTER_429 => {
                    let pause = asked_pause(&answer, self.endpoint.clock.now()).max(FIRST_PAUSE * 2u32.pow(retries));
                    let mut pace = self.pace.lock();
                    pace.paused_until = pace.paused_until.max(Instant::now() + pause);
                    retries += 1;
                }
                _ => return Ok(answer),
            }
        }
    }
}

/// `Retry-After` is a delay, while `x-ratelimit-reset` is a Unix time.
fn asked_pause(answer: &Answer, now: Time) -> Duration {
    let delay = answer.header("retry-after").and_then(|seconds| seconds.parse().ok()).map(Duration::from_secs);
    let reset = || Some(Time::from_seconds(answer.header("x-ratelimit-reset")?.parse().ok()?).since(now));
    delay.or_else(reset).unwrap_or_default().min(Duration::from_secs(60))
}

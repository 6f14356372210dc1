//! Exclusive leases in the database, so that one process at a time works on a user.

use std::{collections::HashSet, fmt, sync::Arc, time::Duration};

use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::task::AbortOnDropHandle;

use super::db::{
    Db, Statement,
    state::operation::{LeaseOperation, Operation},
};
use crate::model::{
    Code, Error, Result,
    id::{self, UserId},
    secret::{Secret, digest, random_below},
    time::Clock,
};

/// How long a dead process keeps others waiting.
pub const LEASE_TIME: Duration = Duration::from_secs(15);
const RENEW_EVERY: Duration = Duration::from_secs(4);
const MAX_WAIT: Duration = Duration::from_secs(20);

/// What a lease can lock.
#[derive(Clone, Copy)]
pub enum LockKey<'a> {
    /// Every write of this user.
    User(&'a UserId),
    /// A user's addresses. It is apart from `User`, which a change of the primary address takes for itself.
    Addresses(&'a UserId),
    /// The adoption of the provider account with this id.
    ProviderAccount(&'a str),
    /// Any write that could take a root away, so that two cannot each count on the other's root.
    Roots,
    FirstRoot,
    /// The sending of a job's password mails. One job sends at a time, so that all together keep to the rate.
    PasswordMails,
    /// The check that a role's name is free.
    RoleNames,
    Role(&'a str),
    /// The exchange of this refresh token.
    Refresh(&'a Secret),
    /// A sign-up with this email.
    Signup(&'a str),
    SsoSubject {
        issuer: &'a str,
        subject: &'a str,
    },
}

/// Replicas of different releases share these spellings during an upgrade, so they never change.
impl fmt::Display for LockKey<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::User(user) => write!(f, "user:{user}"),
            Self::Addresses(user) => write!(f, "addresses:{user}"),
            Self::ProviderAccount(id) => write!(f, "account:{id}"),
            Self::Roots => f.write_str("roots"),
            Self::FirstRoot => f.write_str("first root"),
            Self::PasswordMails => f.write_str("password mails"),
            Self::RoleNames => f.write_str("role names"),
            Self::Role(id) => write!(f, "role:{id}"),
            Self::Refresh(token) => write!(f, "refresh:{}", token.digest()),
            Self::Signup(email) => write!(f, "signup:{}", digest(&email.to_lowercase())),
            Self::SsoSubject { issuer, subject } => write!(f, "sso:{}", digest(&format!("{issuer} {subject}"))),
        }
    }
}

/// Holds any number of keys, and renews them. It exists only inside `Lease::scope`, which releases them.
pub struct Lease {
    db: Db,
    clock: Arc<dyn Clock>,
    holder: String,
    keys: Arc<Mutex<Vec<String>>>,
    _renewal: AbortOnDropHandle<()>,
}

impl Lease {
    /// Runs `work` with a lease that holds nothing yet, and then releases whatever `work` took.
    pub async fn scope<T>(db: &Db, clock: &Arc<dyn Clock>, work: impl AsyncFnOnce(&Lease) -> T) -> T {
        let lease = Self::new(db, clock);
        let result = work(&lease).await;
        lease.release().boxed().await;
        result
    }

    fn new(db: &Db, clock: &Arc<dyn Clock>) -> Self {
        let holder = id::mint(clock.now());
        let keys = Arc::<Mutex<Vec<String>>>::default();
        let renewal = tokio::spawn(renew(db.clone(), clock.clone(), holder.clone(), keys.clone()));
        Self { db: db.clone(), clock: clock.clone(), holder, keys, _renewal: AbortOnDropHandle::new(renewal) }
    }

    /// Takes those of `keys` that are free, and names them.
    async fn take_free(&self, keys: Vec<String>) -> Result<Vec<String>> {
        if keys.is_empty() {
            return Ok(keys);
        }
        let now = self.clock.now();
        let take = self.db.state().take_leases(&keys, &self.holder, now, now + LEASE_TIME);
        let taken = self.db.with_faults(take).boxed().await.flatten();
        // If the answer was lost they may be held all the same, and should be released.
        self.keys.lock().extend_from_slice(taken.as_ref().unwrap_or(&keys));
        taken
    }

    /// Takes a key if it is free, and says whether it was.
    pub async fn try_take(&self, key: LockKey<'_>) -> Result<bool> {
        Ok(!self.take_free(vec![key.to_string()]).await?.is_empty())
    }

    /// Takes many keys: the free ones at once, and then each of the others as it comes free.
    pub async fn take_all(&self, keys: &[LockKey<'_>]) -> Result<()> {
        let taken: HashSet<String> =
            self.take_free(keys.iter().map(LockKey::to_string).collect()).await?.into_iter().collect();
        for key in keys {
            if !taken.contains(&key.to_string()) {
                self.take(*key).await?;
            }
        }
        Ok(())
    }

    /// Takes a key, waiting up to 20 seconds for it.
    pub async fn take(&self, key: LockKey<'_>) -> Result<()> {
        let deadline = Instant::now() + MAX_WAIT;
        let name = key.to_string();
        // Those in line may be waiting for this very lease.
        let is_held = self.keys.lock().contains(&name);
        let _turn = match is_held {
            true => None,
            false => Some(timeout_at(deadline, self.db.lease_turns.wait(&name)).boxed().await.map_err(|_| busy())?),
        };
        let mut pause_ms = 2;
        while !self.try_take(key).await? {
            if Instant::now() > deadline {
                return Err(busy());
            }
            sleep(Duration::from_millis(1 + random_below(pause_ms) as u64)).await;
            pause_ms = (pause_ms + 2).min(100);
        }
        Ok(())
    }

    /// Fails the write that it is part of, if `key` has passed to someone else.
    pub fn fence(&self, key: LockKey<'_>) -> Statement {
        statement(LeaseOperation::Fence { key: key.to_string(), holder: self.holder.clone() }).guard(Error::stale)
    }

    /// Releases every key along with the write that it is part of. Call `forget` once that has committed.
    pub fn release_statement(&self) -> Statement {
        statement(LeaseOperation::Release { keys: self.keys.lock().clone(), holder: self.holder.clone() })
    }

    pub fn forget(&self) {
        self.keys.lock().clear();
    }

    /// If this fails the keys lapse by themselves.
    async fn release(&self) {
        if self.keys.lock().is_empty() {
            return;
        }
        if let Err(error) = self.db.write_deferred(vec![self.release_statement()]).await {
            tracing::warn!(error = %Error::from(error), "a lease was not released");
        }
        self.forget();
    }
}

fn busy() -> Error {
    let message = "Another request is still working on the same thing; try again";
    Error::throttled(Code::InProgress, message, Duration::from_secs(1))
}

async fn renew(db: Db, clock: Arc<dyn Clock>, holder: String, keys: Arc<Mutex<Vec<String>>>) {
    loop {
        sleep(RENEW_EVERY).await;
        let keys = keys.lock().clone();
        let until = clock.now() + LEASE_TIME;
        let renewal = statement(LeaseOperation::Renew { keys, holder: holder.clone(), until });
        if let Err(error) = db.write_deferred(vec![renewal]).await {
            tracing::warn!(error = %Error::from(error), "a lease was not renewed");
        }
    }
}

fn statement(operation: LeaseOperation) -> Statement {
    Operation::Lease(operation).into()
}

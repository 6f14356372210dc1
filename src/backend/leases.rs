//! Exclusive leases in the database, so that one process at a time works on a user.

use std::{sync::Arc, time::Duration};

use parking_lot::Mutex;
use tokio::time::{Instant, sleep};
use tokio_util::task::AbortOnDropHandle;

use super::db::{Db, Statement, sql, statement};
use crate::model::{Code, Error, Result, id, secret::random_below, time::Clock};

/// How long a dead process keeps others waiting.
pub const LEASE_TIME: Duration = Duration::from_secs(15);
const RENEW_EVERY: Duration = Duration::from_secs(4);
const MAX_WAIT: Duration = Duration::from_secs(20);

/// Holds any number of keys, and renews them until it is released or dropped.
pub struct Lease {
    db: Db,
    clock: Arc<dyn Clock>,
    holder: String,
    keys: Arc<Mutex<Vec<String>>>,
    _renewal: AbortOnDropHandle<()>,
}

impl Lease {
    pub fn new(db: &Db, clock: &Arc<dyn Clock>) -> Self {
        let (holder, keys) = (id::mint(clock.now()), Arc::<Mutex<Vec<String>>>::default());
        let renewal = tokio::spawn(renew(db.clone(), clock.clone(), holder.clone(), keys.clone()));
        Self { db: db.clone(), clock: clock.clone(), holder, keys, _renewal: AbortOnDropHandle::new(renewal) }
    }

    /// Takes those of `keys` that are free, and names them.
    pub async fn take_free(&self, keys: Vec<String>) -> Result<Vec<String>> {
        let now = self.clock.now();
        let mut take = sql!("", &self.holder, now + LEASE_TIME, now);
        let rows: Vec<String> = keys.iter().map(|key| format!("({}, ?1, ?2)", take.bind(key))).collect();
        if rows.is_empty() {
            return Ok(keys);
        }
        let text = format!(
            "INSERT INTO leases (key, holder, expires_at) VALUES {} ON CONFLICT (key) DO UPDATE
             SET holder = ?1, expires_at = ?2 WHERE leases.expires_at <= ?3 OR leases.holder = ?1 RETURNING key",
            rows.join(",")
        );
        let taken = self.db.write_returning(take.with_text(text)).await;
        // If the answer was lost they may be held all the same, and should be released.
        self.keys.lock().extend_from_slice(taken.as_ref().unwrap_or(&keys));
        taken
    }

    pub async fn try_take(&self, key: &str) -> Result<bool> {
        Ok(!self.take_free(vec![key.to_owned()]).await?.is_empty())
    }

    pub async fn take(&self, key: &str) -> Result<()> {
        let (deadline, mut pause_ms) = (Instant::now() + MAX_WAIT, 2);
        while !self.try_take(key).await? {
            if Instant::now() > deadline {
                return Err(Error::new(
                    Code::InProgress,
                    "Another request is still working on the same thing; try again",
                ));
            }
            pause_ms = (pause_ms * 2).min(100);
            sleep(Duration::from_millis(1 + random_below(pause_ms) as u64)).await;
        }
        Ok(())
    }

    /// Fails the write that it is part of, if `key` has passed to someone else.
    pub fn fence(&self, key: &str) -> Statement {
        statement!("UPDATE leases SET holder = ?2 WHERE key = ?1 AND holder = ?2", key, &self.holder)
            .guard(Error::stale)
    }

    /// Releases every key along with the write that it is part of. Call `forget` once that has committed.
    pub fn releasing(&self) -> Statement {
        statement!("DELETE FROM leases WHERE key IN (LIST(?1)) AND holder = ?2", self.keys.lock().clone(), &self.holder)
    }

    pub fn forget(&self) {
        self.keys.lock().clear();
    }

    /// If this fails the keys lapse by themselves.
    pub async fn release(&self) {
        if self.keys.lock().is_empty() {
            return;
        }
        if let Err(error) = self.db.write_deferred(vec![self.releasing()]).await {
            tracing::warn!(error = %Error::from(error), "a lease was not released");
        }
        self.forget();
    }

    /// Runs `work`, which takes what it needs, and then releases everything.
    pub async fn around<T>(&self, work: impl Future<Output = T>) -> T {
        let result = work.await;
        self.release().await;
        result
    }
}

async fn renew(db: Db, clock: Arc<dyn Clock>, holder: String, keys: Arc<Mutex<Vec<String>>>) {
    loop {
        sleep(RENEW_EVERY).await;
        let (keys, until) = (keys.lock().clone(), clock.now() + LEASE_TIME);
        let renewal = statement!(
            "UPDATE leases SET expires_at = ?1 WHERE key IN (LIST(?2)) AND holder = ?3",
            until,
            keys,
            &holder
        );
        if let Err(error) = db.write_deferred(vec![renewal]).await {
            tracing::warn!(error = %Error::from(error), "a lease was not renewed");
        }
    }
}

//! Counters that start again after a fixed window. Keys are stored as digests, since they hold what was typed.

use std::time::Duration;

use crate::{
    backend::db::{Db, Statement, sql, statement},
    model::{Code, Error, Result, secret::digest, time::Time},
};

pub struct Throttle {
    key: String,
    limit: i64,
    window: Duration,
    subject: Option<String>,
}

impl Throttle {
    pub fn new(key: &str, limit: i64, window: Duration) -> Self {
        Self { key: digest(key), limit, window, subject: None }
    }

    /// Names whom it holds back, for `held_until` and `lift`.
    pub fn about(self, subject: &str) -> Self {
        Self { subject: Some(digest(subject)), ..self }
    }

    /// Counts one, as a guard that fails once the limit is reached.
    pub fn hit(&self, now: Time) -> Statement {
        let text = "INSERT INTO throttles (key, hits, expires_at, max_hits, subject) VALUES (?1, 1, ?3, ?4, ?5)
                    ON CONFLICT (key) DO UPDATE
                    SET hits = CASE WHEN throttles.expires_at > ?2 THEN throttles.hits + 1 ELSE 1 END,
                        expires_at = CASE WHEN throttles.expires_at > ?2 THEN throttles.expires_at ELSE ?3 END
                    WHERE throttles.hits < ?4 OR throttles.expires_at <= ?2";
        statement!(text, &self.key, now, now + self.window, self.limit, self.subject.clone())
            .guard(|| Error::new(Code::TooManyAttempts, "Too many attempts; try again later"))
    }

    pub fn reset(&self) -> Statement {
        statement!("DELETE FROM throttles WHERE key = ?1", &self.key)
    }
}

fn digests(subjects: &[String]) -> Vec<String> {
    subjects.iter().map(|subject| digest(subject)).collect()
}

/// When the last of the limits that these subjects have reached runs out.
pub async fn held_until(db: &Db, subjects: &[String], now: Time) -> Result<Option<Time>> {
    let text =
        "SELECT MAX(expires_at) FROM throttles WHERE subject IN (LIST(?1)) AND hits >= max_hits AND expires_at > ?2";
    Ok(db.get::<Option<Time>>(sql!(text, digests(subjects), now)).await?.flatten())
}

pub fn lift(subjects: &[String]) -> Statement {
    statement!("DELETE FROM throttles WHERE subject IN (LIST(?1))", digests(subjects))
}

/// How long to wait for the first of these limits that is reached, if any is.
pub async fn wait(throttles: &[Throttle], db: &Db, now: Time) -> Result<Option<Duration>> {
    let text = "SELECT expires_at FROM throttles WHERE key = ?1 AND hits >= ?2 AND expires_at > ?3";
    for throttle in throttles {
        if let Some(until) = db.get::<Time>(sql!(text, &throttle.key, throttle.limit, now)).await? {
            return Ok(Some(until.since(now)));
        }
    }
    Ok(None)
}

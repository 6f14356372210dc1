//! Counters that start again after a fixed window. Keys are stored as digests, since they hold what was typed.

use std::time::Duration;

use crate::{
    backend::db::{Db, Sql, sql},
    model::{Result, secret::digest, time::Time},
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

    /// How long to wait, if the limit is reached.
    pub async fn wait(&self, db: &Db, now: Time) -> Result<Option<Duration>> {
        let text = "SELECT expires_at FROM throttles WHERE key = ?1 AND hits >= ?2 AND expires_at > ?3";
        Ok(db.get(sql!(text, &self.key, self.limit, now)).await?.map(|row| row.time(0).since(now)))
    }

    /// Counts one, as a guard that fails once the limit is reached.
    pub fn hit(&self, now: Time) -> Sql {
        let text = "INSERT INTO throttles (key, hits, expires_at, max_hits, subject) VALUES (?1, 1, ?3, ?4, ?5)
                    ON CONFLICT (key) DO UPDATE
                    SET hits = CASE WHEN throttles.expires_at > ?2 THEN throttles.hits + 1 ELSE 1 END,
                        expires_at = CASE WHEN throttles.expires_at > ?2 THEN throttles.expires_at ELSE ?3 END
                    WHERE throttles.hits < ?4 OR throttles.expires_at <= ?2";
        sql!(text, &self.key, now, now + self.window, self.limit, self.subject.clone()).guard()
    }

    pub fn reset(&self) -> Sql {
        sql!("DELETE FROM throttles WHERE key = ?1", &self.key)
    }
}

fn digests(subjects: &[String]) -> Vec<String> {
    subjects.iter().map(|subject| digest(subject)).collect()
}

/// When the last of the limits that these subjects have reached runs out.
pub async fn held_until(db: &Db, subjects: &[String], now: Time) -> Result<Option<Time>> {
    let text =
        "SELECT MAX(expires_at) FROM throttles WHERE subject IN (LIST(?1)) AND hits >= max_hits AND expires_at > ?2";
    Ok(db.get(sql!(text, digests(subjects), now)).await?.and_then(|row| row.maybe_time(0)))
}

pub fn lift(subjects: &[String]) -> Sql {
    sql!("DELETE FROM throttles WHERE subject IN (LIST(?1))", digests(subjects))
}

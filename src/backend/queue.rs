//! The durable task queue. A task is written in the transaction of the change behind it, and runs at least once.

use std::time::Duration;

use serde::{Serialize, de::DeserializeOwned};
use utoipa::ToSchema;

use super::{
    db::{Db, Row, Sql, sql},
    leases::LEASE_TIME,
};
use crate::model::{Result, id, time::Time};

/// Something that can wait in the queue. Its kind and fields are stored, so they must stay readable.
pub trait Payload: Serialize + DeserializeOwned {
    const KIND: &'static str;

    /// The user or job that the task is about.
    fn subject(&self) -> &str;

    /// While the task is queued, its subject's tokens are refused.
    fn denies_access(&self) -> bool {
        false
    }
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Task {
    pub id: String,
    pub kind: String,
    pub subject: String,
    #[serde(skip)]
    pub payload: String,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    /// Absent once the task has been given up.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub run_at: Option<Time>,
    pub attempts: i64,
    pub last_error: Option<String>,
    #[serde(skip)]
    claim: String,
}

macro_rules! columns {
    () => {
        "id, kind, subject, payload, created_at, run_at, attempts, last_error, claim"
    };
}

impl Task {
    fn from_row(row: &Row) -> Self {
        Self {
            id: row.text(0).into(),
            kind: row.text(1).into(),
            subject: row.text(2).into(),
            payload: row.text(3).into(),
            created_at: row.time(4),
            run_at: row.maybe_time(5),
            attempts: row.int(6),
            last_error: row.maybe_text(7).map(Into::into),
            claim: row.text(8).into(),
        }
    }

    pub fn read<T: Payload>(&self) -> Result<T> {
        Ok(serde_json::from_str(&self.payload)?)
    }

    /// This and the statements below do nothing if the task was replaced or claimed by another since.
    pub fn done(&self) -> Sql {
        sql!("DELETE FROM tasks WHERE id = ?1 AND claim = ?2", &self.id, &self.claim)
    }

    pub fn renewed(&self, until: Time) -> Sql {
        sql!("UPDATE tasks SET run_at = ?3 WHERE id = ?1 AND claim = ?2", &self.id, &self.claim, until)
    }

    /// Fails the write that it is part of if the task has passed to another, and forgets past failures.
    pub fn progressed(&self) -> Sql {
        sql!("UPDATE tasks SET attempts = 0, last_error = NULL WHERE id = ?1 AND claim = ?2", &self.id, &self.claim)
            .guard()
    }

    pub fn postponed(&self, until: Time) -> Sql {
        sql!("UPDATE tasks SET run_at = ?3, claim = NULL WHERE id = ?1 AND claim = ?2", &self.id, &self.claim, until)
    }

    /// With no time to retry at, the task is kept for an operator to see.
    pub fn failed(&self, error: &str, retry_at: Option<Time>) -> Sql {
        let text = "UPDATE tasks SET run_at = ?3, claim = NULL, last_error = ?4, attempts = attempts + 1 WHERE id = ?1 AND claim = ?2";
        sql!(text, &self.id, &self.claim, retry_at, error)
    }
}

pub fn backoff(attempts: i64, longest: Duration) -> Duration {
    Duration::from_secs(1 << attempts.clamp(0, 20)).min(longest)
}

/// Queues a task under `id`, replacing any that has it.
pub fn put<T: Payload>(id: &str, task: &T, now: Time, run_at: Time) -> Result<Sql> {
    Ok(sql!(
        "INSERT INTO tasks (id, kind, subject, payload, denies_access, created_at, run_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
         ON CONFLICT (id) DO UPDATE SET payload = ?4, denies_access = ?5, run_at = ?7, claim = NULL, attempts = 0, last_error = NULL",
        id,
        T::KIND,
        task.subject(),
        serde_json::to_string(task)?,
        task.denies_access(),
        now,
        run_at,
    ))
}

/// Queues a task to run at once.
pub fn add<T: Payload>(task: &T, now: Time) -> Result<Sql> {
    put(&id::mint(now), task, now, now)
}

/// Saves a task's progress, and leaves its schedule alone.
pub fn rewrite<T: Payload>(id: &str, task: &T) -> Result<Sql> {
    let text = "UPDATE tasks SET payload = ?2, denies_access = ?3 WHERE id = ?1";
    Ok(sql!(text, id, serde_json::to_string(task)?, task.denies_access()))
}

/// For a task whose subject's lease is held, which makes the claim unnecessary.
pub fn note_failure(id: &str, error: &str, attempts: i64, retry_at: Time) -> Sql {
    sql!("UPDATE tasks SET last_error = ?2, attempts = ?3, run_at = ?4 WHERE id = ?1", id, error, attempts, retry_at)
}

pub fn purge_given_up(created_before: Time) -> Sql {
    sql!("DELETE FROM tasks WHERE run_at IS NULL AND created_at < ?1", created_before)
}

pub fn remove(id: &str) -> Sql {
    sql!("DELETE FROM tasks WHERE id = ?1", id)
}

pub fn remove_about(subject: &str, except_kind: &str) -> Sql {
    sql!("DELETE FROM tasks WHERE subject = ?1 AND kind <> ?2", subject, except_kind)
}

/// Claims due tasks of a kind. A claim lasts as long as a lease, unless it is `renewed`.
pub async fn claim(db: &Db, kind: &str, now: Time, limit: u32) -> Result<Vec<Task>> {
    // Looking first keeps an idle Muster from writing.
    if db.get(sql!("SELECT 1 FROM tasks WHERE kind = ?1 AND run_at <= ?2 LIMIT 1", kind, now)).await?.is_none() {
        return Ok(Vec::new());
    }
    let text = concat!(
        "UPDATE tasks SET run_at = ?3, claim = ?4 WHERE run_at <= ?2
         AND id IN (SELECT id FROM tasks WHERE kind = ?1 AND run_at <= ?2 ORDER BY run_at LIMIT ?5) RETURNING ",
        columns!()
    );
    let rows = db.write_returning(sql!(text, kind, now, now + LEASE_TIME, id::mint(now), limit)).await?;
    Ok(rows.iter().map(Task::from_row).collect())
}

pub async fn get(db: &Db, id: &str) -> Result<Option<Task>> {
    Ok(db
        .get(sql!(concat!("SELECT ", columns!(), " FROM tasks WHERE id = ?1"), id))
        .await?
        .as_ref()
        .map(Task::from_row))
}

/// Oldest first.
pub async fn about(db: &Db, subjects: Vec<String>, kind: &str) -> Result<Vec<Task>> {
    let text = concat!("SELECT ", columns!(), " FROM tasks WHERE subject IN (LIST(?1)) ORDER BY created_at, id");
    Ok(db.query(sql!(text, subjects)).await?.iter().map(Task::from_row).filter(|task| task.kind == kind).collect())
}

/// Tasks that have failed at least once, oldest first.
pub async fn troubled(db: &Db, limit: u32, skip: u32) -> Result<Vec<Task>> {
    let text =
        concat!("SELECT ", columns!(), " FROM tasks WHERE attempts > 0 ORDER BY created_at, id LIMIT ?1 OFFSET ?2");
    Ok(db.query(sql!(text, limit, skip)).await?.iter().map(Task::from_row).collect())
}

pub fn revive(id: &str, now: Time) -> Sql {
    sql!("UPDATE tasks SET run_at = ?2 WHERE id = ?1 AND attempts > 0", id, now).guard()
}

pub struct Backlog {
    pub kind: String,
    pub due: i64,
    pub waiting: i64,
    pub failed: i64,
    pub oldest: Option<Time>,
}

pub async fn backlog(db: &Db, kind: &str, now: Time) -> Result<Backlog> {
    let text = "SELECT COUNT(CASE WHEN run_at <= ?2 THEN 1 END), COUNT(run_at), COUNT(*), MIN(created_at) FROM tasks WHERE kind = ?1";
    let row = db.query(sql!(text, kind, now)).await?.pop().unwrap_or(Row(Vec::new()));
    let (due, scheduled, all) = (row.int(0), row.int(1), row.int(2));
    Ok(Backlog { kind: kind.into(), due, waiting: scheduled - due, failed: all - scheduled, oldest: row.maybe_time(3) })
}

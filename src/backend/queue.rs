//! The durable task queue. A task is written in the transaction of the change behind it, and runs at least once.

use std::time::Duration;

use serde::{Serialize, de::DeserializeOwned};
use utoipa::ToSchema;

use super::{
    db::{Db, FromRow, Row, Statement, sql, statement},
    leases::LEASE_TIME,
};
use crate::model::{Code, Error, Result, id, time::Time};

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
    claim: Option<String>,
}

macro_rules! columns {
    () => {
        "id, kind, subject, payload, created_at, run_at, attempts, last_error, claim"
    };
}

impl FromRow for Task {
    fn from_row(row: Row) -> Result<Self> {
        let (id, kind, subject, payload, created_at, run_at, attempts, last_error, claim) = row.decode()?;
        Ok(Self { id, kind, subject, payload, created_at, run_at, attempts, last_error, claim })
    }
}

impl Task {
    pub fn read<T: Payload>(&self) -> Result<T> {
        Ok(serde_json::from_str(&self.payload)?)
    }

    /// This and the statements below do nothing if the task was replaced or claimed by another since.
    pub fn done(&self) -> Statement {
        statement!("DELETE FROM tasks WHERE id = ?1 AND claim = ?2", &self.id, self.claim.as_deref())
    }

    pub fn renewed(&self, until: Time) -> Statement {
        statement!("UPDATE tasks SET run_at = ?3 WHERE id = ?1 AND claim = ?2", &self.id, self.claim.as_deref(), until)
    }

    /// Fails the write that it is part of if the task has passed to another, and forgets past failures.
    pub fn progressed(&self) -> Statement {
        statement!(
            "UPDATE tasks SET attempts = 0, last_error = NULL WHERE id = ?1 AND claim = ?2",
            &self.id,
            self.claim.as_deref()
        )
        .guard(Error::stale)
    }

    pub fn postponed(&self, until: Time) -> Statement {
        statement!(
            "UPDATE tasks SET run_at = ?3, claim = NULL WHERE id = ?1 AND claim = ?2",
            &self.id,
            self.claim.as_deref(),
            until
        )
    }

    /// With no time to retry at, the task is kept for an operator to see.
    pub fn failed(&self, error: &str, retry_at: Option<Time>) -> Statement {
        let text = "UPDATE tasks SET run_at = ?3, claim = NULL, last_error = ?4, attempts = attempts + 1 WHERE id = ?1 AND claim = ?2";
        statement!(text, &self.id, self.claim.as_deref(), retry_at, error)
    }
}

pub fn backoff(attempts: i64, longest: Duration) -> Duration {
    Duration::from_secs(1 << attempts.clamp(0, 20)).min(longest)
}

/// Queues a task under `id`, replacing any that has it.
pub fn put<T: Payload>(id: &str, task: &T, now: Time, run_at: Time) -> Result<Statement> {
    Ok(statement!(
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
pub fn add<T: Payload>(task: &T, now: Time) -> Result<Statement> {
    put(&id::mint(now), task, now, now)
}

/// Saves a task's progress, and leaves its schedule alone.
pub fn rewrite<T: Payload>(id: &str, task: &T) -> Result<Statement> {
    let text = "UPDATE tasks SET payload = ?2, denies_access = ?3 WHERE id = ?1";
    Ok(statement!(text, id, serde_json::to_string(task)?, task.denies_access()))
}

/// For a task whose subject's lease is held, which makes the claim unnecessary.
pub fn note_failure(id: &str, error: &str, attempts: i64, retry_at: Time) -> Statement {
    statement!(
        "UPDATE tasks SET last_error = ?2, attempts = ?3, run_at = ?4 WHERE id = ?1",
        id,
        error,
        attempts,
        retry_at
    )
}

pub fn purge_given_up(created_before: Time) -> Statement {
    statement!("DELETE FROM tasks WHERE run_at IS NULL AND created_at < ?1", created_before)
}

pub fn remove(id: &str) -> Statement {
    statement!("DELETE FROM tasks WHERE id = ?1", id)
}

pub fn remove_about(subject: &str, except_kind: &str) -> Statement {
    statement!("DELETE FROM tasks WHERE subject = ?1 AND kind <> ?2", subject, except_kind)
}

/// Claims due tasks of a kind. A claim lasts as long as a lease, unless it is `renewed`.
pub async fn claim(db: &Db, kind: &str, now: Time, limit: u32) -> Result<Vec<Task>> {
    // Looking first keeps an idle Muster from writing.
    if !db.exists(sql!("SELECT 1 FROM tasks WHERE kind = ?1 AND run_at <= ?2 LIMIT 1", kind, now)).await? {
        return Ok(Vec::new());
    }
    let text = concat!(
        "UPDATE tasks SET run_at = ?3, claim = ?4 WHERE run_at <= ?2
         AND id IN (SELECT id FROM tasks WHERE kind = ?1 AND run_at <= ?2 ORDER BY run_at LIMIT ?5) RETURNING ",
        columns!()
    );
    db.write_returning(sql!(text, kind, now, now + LEASE_TIME, id::mint(now), limit)).await
}

pub async fn get(db: &Db, id: &str) -> Result<Option<Task>> {
    db.get(sql!(concat!("SELECT ", columns!(), " FROM tasks WHERE id = ?1"), id)).await
}

/// Oldest first.
pub async fn about(db: &Db, subjects: Vec<String>, kind: &str) -> Result<Vec<Task>> {
    let text = concat!("SELECT ", columns!(), " FROM tasks WHERE subject IN (LIST(?1)) ORDER BY created_at, id");
    Ok(db.query::<Task>(sql!(text, subjects)).await?.into_iter().filter(|task| task.kind == kind).collect())
}

/// Tasks that have failed at least once, oldest first.
pub async fn failing(db: &Db, limit: u32, skip: u32) -> Result<Vec<Task>> {
    let text =
        concat!("SELECT ", columns!(), " FROM tasks WHERE attempts > 0 ORDER BY created_at, id LIMIT ?1 OFFSET ?2");
    db.query(sql!(text, limit, skip)).await
}

pub fn retry_now(id: &str, now: Time) -> Statement {
    statement!("UPDATE tasks SET run_at = ?2 WHERE id = ?1 AND attempts > 0", id, now)
        .guard(|| Error::new(Code::TaskNotFound, "No task with this id has failed"))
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
    let (due, scheduled, all, oldest): (i64, i64, i64, _) =
        db.query(sql!(text, kind, now)).await?.pop().unwrap_or_default();
    Ok(Backlog { kind: kind.into(), due, waiting: scheduled - due, failed: all - scheduled, oldest })
}

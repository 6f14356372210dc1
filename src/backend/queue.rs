//! The durable task queue. A task is written in the transaction of the change behind it, and runs at least once.

use std::time::Duration;

use serde::{Serialize, de::DeserializeOwned};

pub use super::db::state::records::{Backlog, Task};
use super::{
    db::{
        Db, Statement,
        state::{
            operation::{ClaimedChange, Operation, TaskOperation},
            records::TaskQuery,
        },
    },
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

fn statement(operation: TaskOperation) -> Statement {
    Operation::Task(operation).into()
}

impl Task {
    pub fn read<T: Payload>(&self) -> Result<T> {
        Ok(serde_json::from_str(&self.payload)?)
    }

    /// The statement does nothing if the task was replaced, or claimed by another, since it was read.
    fn while_claimed(&self, change: ClaimedChange) -> Statement {
        statement(TaskOperation::Claimed { id: self.id.clone(), claim: self.claim.clone().unwrap_or_default(), change })
    }

    pub fn done(&self) -> Statement {
        self.while_claimed(ClaimedChange::Remove)
    }

    pub fn renewed(&self, until: Time) -> Statement {
        self.while_claimed(ClaimedChange::Renew { until })
    }

    /// Forgets past failures. It fails the write that it is part of if the task has passed to another.
    pub fn progressed(&self) -> Statement {
        self.while_claimed(ClaimedChange::ForgetFailures).guard(Error::stale)
    }

    pub fn postponed(&self, until: Time) -> Statement {
        self.while_claimed(ClaimedChange::Postpone { until })
    }

    /// With no time to retry at, the task is kept for an operator to see.
    pub fn failed(&self, error: &str, retry_at: Option<Time>) -> Statement {
        self.while_claimed(ClaimedChange::Fail { error: error.into(), retry_at })
    }
}

pub fn backoff(attempts: i64, longest: Duration) -> Duration {
    Duration::from_secs(1 << attempts.clamp(0, 20)).min(longest)
}

/// Queues a task under `id`, replacing any that has it.
pub fn put<T: Payload>(id: &str, task: &T, now: Time, run_at: Time) -> Result<Statement> {
    Ok(statement(TaskOperation::Put {
        id: id.into(),
        kind: T::KIND,
        subject: task.subject().into(),
        payload: serde_json::to_string(task)?,
        denies_access: task.denies_access(),
        now,
        run_at,
    }))
}

/// Queues a task to run at once.
pub fn add<T: Payload>(task: &T, now: Time) -> Result<Statement> {
    put(&id::mint(now), task, now, now)
}

/// Saves a task's progress, and leaves its schedule alone.
pub fn rewrite<T: Payload>(id: &str, task: &T) -> Result<Statement> {
    let payload = serde_json::to_string(task)?;
    Ok(statement(TaskOperation::Rewrite { id: id.into(), payload, denies_access: task.denies_access() }))
}

/// Saves a failure of a task whose subject's lease is held, which makes a claim unnecessary.
pub fn note_failure(id: &str, error: &str, attempts: i64, retry_at: Time) -> Statement {
    statement(TaskOperation::NoteFailure { id: id.into(), error: error.into(), attempts, retry_at })
}

pub fn retry_now(id: &str, now: Time) -> Statement {
    statement(TaskOperation::Retry { id: id.into(), now })
        .guard(|| Error::new(Code::TaskNotFound, "No task with this id has failed"))
}

pub fn dismiss(id: &str) -> Statement {
    statement(TaskOperation::Dismiss { id: id.into() })
        .guard(|| Error::new(Code::TaskNotFound, "No task with this id has been given up"))
}

pub fn remove(id: &str) -> Statement {
    statement(TaskOperation::Remove { id: id.into() })
}

pub fn remove_about(subject: &str, except_kind: &'static str) -> Statement {
    statement(TaskOperation::RemoveAbout { subject: subject.into(), except_kind })
}

/// Claims due tasks of a kind. A claim lasts as long as a lease, unless it is `renewed`.
pub async fn claim(db: &Db, kind: &str, now: Time, limit: u32) -> Result<Vec<Task>> {
    // Looking first keeps an idle Muster from writing.
    if !db.state().has_due_task(kind, now).await? {
        return Ok(Vec::new());
    }
    db.with_faults(db.state().claim_tasks(kind, &id::mint(now), now, now + LEASE_TIME, limit)).await?
}

pub async fn get(db: &Db, id: &str) -> Result<Option<Task>> {
    db.state().task(id).await
}

/// Lists the tasks of a kind that are about these subjects, oldest first.
pub async fn about(db: &Db, subjects: Vec<String>, kind: &str) -> Result<Vec<Task>> {
    db.state().tasks(TaskQuery::About { subjects, kind }).await
}

/// Lists every task of a kind. Only for kinds of which there are few.
pub async fn of_kind(db: &Db, kind: &str) -> Result<Vec<Task>> {
    db.state().tasks(TaskQuery::OfKind(kind)).await
}

/// Lists the tasks that have failed at least once, oldest first.
pub async fn failing(db: &Db, limit: u32, skip: u32) -> Result<Vec<Task>> {
    db.state().tasks(TaskQuery::Failing { limit, skip }).await
}

pub async fn backlog(db: &Db, kind: &str, now: Time) -> Result<Backlog> {
    db.state().backlog(kind, now).await
}

//! The gateway's own state: leases, tasks, token cut-offs, jobs and the audit trail.
//!
//! This is all that the User Manager's routes need Muster to remember, so it is the one part of the database that
//! has more than one home. Writes are `Operation`s, which commit together; the rest is `StateStore`.

pub mod mongo;
pub mod operation;
pub mod records;
pub(super) mod sql;

use async_trait::async_trait;

use self::{
    operation::Operation,
    records::{AuditEntry, AuditQuery, Backlog, Job, JobStatus, Retention, Task, TaskQuery, TokenState},
};
use super::{Statement, WriteError};
use crate::model::{Result, id::UserId, time::Time};

#[async_trait]
pub trait StateStore: Send + Sync {
    /// Takes those of the keys that are free or have lapsed, and returns them.
    async fn take_leases(&self, keys: &[String], holder: &str, now: Time, until: Time) -> Result<Vec<String>>;

    async fn has_due_task(&self, kind: &str, now: Time) -> Result<bool>;

    /// Claims the tasks of a kind that have been due longest, and makes them due again at `until`.
    async fn claim_tasks(&self, kind: &str, claim: &str, now: Time, until: Time, limit: u32) -> Result<Vec<Task>>;

    async fn task(&self, id: &str) -> Result<Option<Task>>;

    async fn tasks(&self, query: TaskQuery<'_>) -> Result<Vec<Task>>;

    async fn backlog(&self, kind: &str, now: Time) -> Result<Backlog>;

    /// The sealed answer to a refresh, unless it has expired.
    async fn recent_refresh(&self, digest: &str, now: Time) -> Result<Option<String>>;

    async fn job(&self, id: &str) -> Result<Option<Job>>;

    /// Newest first.
    async fn jobs(&self, status: Option<JobStatus>, limit: u32, skip: u32) -> Result<Vec<Job>>;

    async fn job_checkpoint(&self, id: &str) -> Result<Option<String>>;

    async fn job_chunk(&self, id: &str, position: i64) -> Result<Option<String>>;

    /// The outcomes of each batch as JSON text, in order.
    async fn job_results(&self, id: &str) -> Result<Vec<String>>;

    /// Newest first.
    async fn audit_trail(&self, query: &AuditQuery) -> Result<Vec<AuditEntry>>;

    async fn purge_state(&self, retention: &Retention) -> Result<()>;
}

/// A home of the state that is apart from the SQL database. Being a trait keeps its driver's types out of every future.
#[async_trait]
pub trait SeparateStore: StateStore {
    /// Commits all the operations, or none.
    async fn write(&self, operations: Vec<Statement<Operation>>) -> Result<(), WriteError>;

    /// Reads what a token check needs.
    async fn token_state(&self, user: &UserId, digest: Option<&str>) -> Result<TokenState>;

    async fn ping(&self) -> Result<()>;
}

//! Bulk jobs, with their inputs and results.

use serde::{Deserialize, Serialize};

pub use super::db::state::records::{Job, JobKind, JobStatus};
use super::db::{
    Db, Statement,
    state::operation::{JobOperation, Operation},
};
use crate::model::{Code, Error, Result, time::Time};

/// What became of one row, user or account.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Inserted(String),
    Updated(String),
    Failed { item: String, code: String, message: String },
}

fn statement(operation: JobOperation) -> Statement {
    Operation::Job(operation).into()
}

pub fn insert(job: &Job) -> Statement {
    statement(JobOperation::Insert(job.clone()))
}

pub async fn get(db: &Db, id: &str) -> Result<Option<Job>> {
    db.state().job(id).await
}

/// Newest first.
pub async fn list(db: &Db, status: Option<JobStatus>, limit: u32, skip: u32) -> Result<Vec<Job>> {
    db.state().jobs(status, limit, skip).await
}

pub async fn checkpoint(db: &Db, id: &str) -> Result<Option<String>> {
    db.state().job_checkpoint(id).await
}

pub fn set_checkpoint(id: &str, checkpoint: Option<String>) -> Statement {
    statement(JobOperation::SetCheckpoint { id: id.into(), checkpoint })
}

/// Appends the outcomes of the items from `job.done` on.
pub fn advance(job: &Job, outcomes: &[Outcome]) -> Result<[Statement; 2]> {
    let from = job.done as i64;
    let to = from + outcomes.len() as i64;
    let outcomes = serde_json::to_string(outcomes)?;
    Ok([
        statement(JobOperation::Advance { id: job.id.clone(), from, to }).guard(Error::stale),
        statement(JobOperation::AddResults { id: job.id.clone(), position: from, outcomes }),
    ])
}

pub async fn outcomes(db: &Db, id: &str) -> Result<Vec<Outcome>> {
    let mut all = Vec::new();
    for batch in db.state().job_results(id).await? {
        all.extend(serde_json::from_str::<Vec<Outcome>>(&batch)?);
    }
    Ok(all)
}

/// A guard: only a pending job can end.
pub fn end(id: &str, status: JobStatus, error: Option<&str>, kept_until: Time) -> Statement {
    statement(JobOperation::End { id: id.into(), status, error: error.map(Into::into), kept_until })
        .guard(|| Error::new(Code::JobEnded, "The job has already ended"))
}

pub fn add_chunk(job: &str, position: u64, content: String, now: Time) -> Statement {
    statement(JobOperation::AddChunk { id: job.into(), position: position as i64, content, now })
}

pub async fn chunk(db: &Db, job: &str, position: u64) -> Result<Option<String>> {
    db.state().job_chunk(job, position as i64).await
}

pub fn remove_chunks(job: &str) -> Statement {
    statement(JobOperation::RemoveChunks { id: job.into() })
}

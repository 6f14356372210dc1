//! Bulk jobs in Muster's database, with their inputs and results.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::db::{Db, FromRow, Json, Row, Statement, sql, statement};
use crate::model::{Code, Error, Result, time::Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum JobKind {
    Import,
    BulkActivation,
    ChangePassword,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum JobStatus {
    Pending,
    Completed,
    Failed,
    Cancelled,
}

#[derive(Debug)]
pub struct Job {
    pub id: String,
    pub kind: JobKind,
    pub status: JobStatus,
    /// JSON, which the job's kind gives a meaning.
    pub input: String,
    pub done: u64,
    pub total: u64,
    pub error: Option<String>,
    pub created_at: Time,
}

/// What became of one row, user or account.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Inserted(String),
    Updated(String),
    Failed { item: String, code: String, message: String },
}

fn word(variant: impl Serialize) -> String {
    serde_json::json!(variant).as_str().unwrap_or_default().to_owned()
}

impl FromRow for Job {
    fn from_row(row: Row) -> Result<Self> {
        let (id, kind, status, input, done, total, error, created_at) = row.decode()?;
        let kind = serde_json::from_value(Value::String(kind))?;
        let status = serde_json::from_value(Value::String(status))?;
        Ok(Self { id, kind, status, input, done, total, error, created_at })
    }
}

pub fn insert(job: &Job) -> Statement {
    let text = "INSERT INTO jobs (id, kind, status, input, done, total, created_at) VALUES (?1, ?2, ?3, ?4, 0, ?5, ?6)";
    statement!(text, &job.id, word(job.kind), word(job.status), &job.input, job.total as i64, job.created_at)
}

pub async fn get(db: &Db, id: &str) -> Result<Option<Job>> {
    db.get(sql!("SELECT id, kind, status, input, done, total, error, created_at FROM jobs WHERE id = ?1", id)).await
}

/// Newest first.
pub async fn list(db: &Db, status: Option<JobStatus>, limit: u32, skip: u32) -> Result<Vec<Job>> {
    let text = "SELECT id, kind, status, input, done, total, error, created_at FROM jobs
                WHERE status = COALESCE(?1, status) ORDER BY created_at DESC, id LIMIT ?2 OFFSET ?3";
    db.query(sql!(text, status.map(word), limit, skip)).await
}

pub async fn checkpoint(db: &Db, id: &str) -> Result<Option<String>> {
    Ok(db.get::<Option<String>>(sql!("SELECT checkpoint FROM jobs WHERE id = ?1", id)).await?.flatten())
}

pub fn set_checkpoint(id: &str, checkpoint: Option<String>) -> Statement {
    statement!("UPDATE jobs SET checkpoint = ?2 WHERE id = ?1", id, checkpoint)
}

/// Appends the outcomes of the items from `job.done` on.
pub fn advance(job: &Job, outcomes: &[Outcome]) -> Result<[Statement; 2]> {
    let from = job.done as i64;
    let to = job.done as i64 + outcomes.len() as i64;
    Ok([
        statement!("UPDATE jobs SET done = ?3, checkpoint = NULL WHERE id = ?1 AND done = ?2", &job.id, from, to)
            .guard(Error::stale),
        statement!(
            "INSERT INTO job_results (job_id, position, outcomes) VALUES (?1, ?2, ?3)",
            &job.id,
            from,
            serde_json::to_string(outcomes)?
        ),
    ])
}

pub async fn outcomes(db: &Db, id: &str) -> Result<Vec<Outcome>> {
    let batches: Vec<Json<Vec<Outcome>>> =
        db.query(sql!("SELECT outcomes FROM job_results WHERE job_id = ?1 ORDER BY position", id)).await?;
    Ok(batches.into_iter().flat_map(|Json(batch)| batch).collect())
}

/// A guard: only a pending job can end.
pub fn end(id: &str, status: JobStatus, error: Option<&str>, kept_until: Time) -> Statement {
    let text = "UPDATE jobs SET status = ?2, error = ?3, expires_at = ?4 WHERE id = ?1 AND status = 'pending'";
    statement!(text, id, word(status), error, kept_until)
        .guard(|| Error::new(Code::JobEnded, "The job has already ended"))
}

pub fn add_chunk(job: &str, position: u64, content: String, now: Time) -> Statement {
    statement!(
        "INSERT INTO job_chunks (job_id, position, content, created_at) VALUES (?1, ?2, ?3, ?4)",
        job,
        position as i64,
        content,
        now
    )
}

pub async fn chunk(db: &Db, job: &str, position: u64) -> Result<Option<String>> {
    let text = "SELECT content FROM job_chunks WHERE job_id = ?1 AND position = ?2";
    Ok(db.query(sql!(text, job, position as i64)).await?.pop())
}

pub fn remove_chunks(job: &str) -> Statement {
    statement!("DELETE FROM job_chunks WHERE job_id = ?1", job)
}

/// Also removes the chunks of uploads that broke off before `abandoned_since`, and so never became a job.
pub async fn purge(db: &Db, now: Time, abandoned_since: Time) -> Result<()> {
    db.purge("jobs", "id", "expires_at", now).await?;
    let text = "DELETE FROM job_chunks WHERE created_at < ?1 AND job_id NOT IN (SELECT id FROM jobs)";
    Ok(db.write_deferred(vec![statement!(text, abandoned_since)]).await.map(drop)?)
}

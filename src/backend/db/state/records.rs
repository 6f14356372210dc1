//! What is read back from the gateway's own state.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::{
    backend::db::row::{FromRow, Json, Row},
    model::{Result, time::Time},
};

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
    pub claim: Option<String>,
}

impl FromRow for Task {
    fn from_row(row: Row) -> Result<Self> {
        let (id, kind, subject, payload, created_at, run_at, attempts, last_error, claim) = row.decode()?;
        Ok(Self { id, kind, subject, payload, created_at, run_at, attempts, last_error, claim })
    }
}

pub struct Backlog {
    pub kind: String,
    pub due: i64,
    pub waiting: i64,
    pub failed: i64,
    pub oldest: Option<Time>,
}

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

#[derive(Clone, Debug)]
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

impl FromRow for Job {
    fn from_row(row: Row) -> Result<Self> {
        let (id, kind, status, input, done, total, error, created_at) = row.decode()?;
        let kind = serde_json::from_value(Value::String(kind))?;
        let status = serde_json::from_value(Value::String(status))?;
        Ok(Self { id, kind, status, input, done, total, error, created_at })
    }
}

/// The stored spelling of a job's kind or status.
pub(super) fn word(variant: impl Serialize) -> String {
    serde_json::json!(variant).as_str().unwrap_or_default().to_owned()
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuditEntry {
    /// Ascends. Give the last one of a page as `before` to get the next page.
    pub id: i64,
    #[schema(value_type = String, format = DateTime)]
    pub at: Time,
    pub action: String,
    /// A user's id, `api-key:<id>`, the gateway's user id, `muster` or `public`.
    pub actor: String,
    /// The id of what was acted on.
    pub subject: String,
    /// The names of the fields that changed.
    pub fields: Vec<String>,
    pub request_id: Option<String>,
}

impl FromRow for AuditEntry {
    fn from_row(row: Row) -> Result<Self> {
        let (id, at, action, actor, subject, Json(fields), request_id) = row.decode()?;
        Ok(Self { id, at, action, actor, subject, fields, request_id })
    }
}

#[derive(Debug, Default)]
pub struct AuditQuery {
    pub action: Option<String>,
    pub actor: Option<String>,
    pub subject: Option<String>,
    pub from: Option<Time>,
    pub to: Option<Time>,
    pub before: Option<i64>,
    pub limit: u32,
    pub skip: u32,
}

/// Which tasks to read. They come oldest first.
pub enum TaskQuery<'a> {
    About {
        subjects: Vec<String>,
        kind: &'a str,
    },
    OfKind(&'a str),
    /// Those that have failed at least once.
    Failing {
        limit: u32,
        skip: u32,
    },
}

/// The times before which things are deleted.
pub struct Retention {
    /// For whatever carries its own expiry.
    pub now: Time,
    pub audit_trail: Time,
    pub given_up_tasks: Time,
    /// For the chunks of an upload that never became a job.
    pub uploads: Time,
}

/// The part of a token check that is kept apart from the user's account when the state is in MongoDB.
#[derive(Default)]
pub struct TokenState {
    pub losing_access: bool,
    pub not_before: Option<Time>,
    pub is_marked: bool,
    pub issued_after: Option<Time>,
    pub last_login: Option<Time>,
    pub password_changed_at: Option<Time>,
}

//! Jobs as callers see them, in the User Manager's shapes.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::run::{ImportInput, Input, find};
use crate::{
    backend::jobs::{self, Job, JobKind, JobStatus, Outcome},
    model::{Code, Error, Result, time::Time},
    service::{Service, bulk::import::Report},
};

#[derive(Serialize, ToSchema)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
}

/// Once a job has ended, reading it by id also gives `summary` and, by its kind, `failures`, `completed`,
/// or the import's report.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct JobView {
    pub job_id: String,
    pub kind: JobKind,
    pub status: JobStatus,
    #[schema(value_type = String, format = DateTime)]
    pub job_created_at: Time,
    pub progress: Progress,
    /// Why the job failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    #[serde(flatten)]
    #[schema(ignore)]
    pub results: Option<Results>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub enum Results {
    Import {
        summary: Value,
        #[serde(flatten)]
        report: Box<Report>,
    },
    Activation {
        summary: Value,
        failures: Vec<Value>,
    },
    Passwords {
        summary: Value,
        completed: Vec<Value>,
        failures: Vec<Value>,
    },
}

impl JobView {
    /// Shows a job without its results.
    pub(super) fn brief(job: Job) -> Self {
        let Job { id, kind, status, created_at, error, done, total, .. } = job;
        let progress = Progress { done, total };
        Self { job_id: id, kind, status, job_created_at: created_at, progress, error, results: None }
    }
}

/// Lists jobs, newest first.
pub async fn list(service: &Service, status: Option<JobStatus>, limit: u32, skip: u32) -> Result<Vec<JobView>> {
    Ok(jobs::list(&service.db, status, limit, skip).await?.into_iter().map(JobView::brief).collect())
}

/// Reads a job, with its results once it has ended. With a `kind`, a job of another kind is not found.
pub async fn get(service: &Service, id: &str, kind: Option<JobKind>) -> Result<JobView> {
    let job = find(service, id).await?;
    if kind.is_some_and(|kind| kind != job.kind) {
        return Err(Error::new(Code::JobNotFound, "No such job of this kind"));
    }
    let results = match job.status {
        JobStatus::Pending => None,
        _ => Some(results(&job, jobs::outcomes(&service.db, id).await?)?),
    };
    Ok(JobView { results, ..JobView::brief(job) })
}

fn results(job: &Job, outcomes: Vec<Outcome>) -> Result<Results> {
    let count = |wanted: fn(&Outcome) -> bool| outcomes.iter().filter(|outcome| wanted(outcome)).count();
    let inserted = count(|o| matches!(o, Outcome::Inserted(_)));
    let updated = count(|o| matches!(o, Outcome::Updated(_)));
    let failed = outcomes.len() - inserted - updated;
    let summary = json!({ "failed": failed, "updated": updated, "inserted": inserted, "total": job.total });
    let failures = |key: &str| {
        let failure = |outcome: &Outcome| match outcome {
            Outcome::Failed { item, code, message } => {
                Some(json!({ key: item, "errors": [{ "code": providers_code(code), "message": message }] }))
            }
            _ => None,
        };
        outcomes.iter().filter_map(failure).collect()
    };
    Ok(match job.kind {
        JobKind::BulkActivation => Results::Activation { summary, failures: failures("userId") },
        JobKind::ChangePassword => Results::Passwords {
            summary: json!({ "failed": failed, "completed": updated, "total": job.total }),
            completed: outcomes
                .iter()
                .filter_map(|o| if let Outcome::Updated(id) = o { Some(json!({ "authUserId": id })) } else { None })
                .collect(),
            failures: failures("authUserId"),
        },
        JobKind::Import => {
            let mut report =
                Box::new(Report::new(serde_json::from_str::<Input<ImportInput>>(&job.input)?.options.summary));
            outcomes.into_iter().for_each(|outcome| report.add(outcome));
            Results::Import { summary, report }
        }
    })
}

/// The User Manager passes on Auth0's codes, which are in capitals.
fn providers_code(code: &str) -> String {
    match code {
        "duplicate_user" | "already_registered" => "DUPLICATED_USER".into(),
        other => other.to_uppercase(),
    }
}

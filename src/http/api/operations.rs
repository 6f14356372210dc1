//! Health, metrics, the audit trail, failing tasks and the OpenAPI document.

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{StatusCode, header};
use serde::Serialize;
use utoipa::ToSchema;

use super::shapes;
use crate::{
    backend::{
        queue::Task,
        tables::audit::{AuditEntry, AuditQuery},
    },
    http::{
        error::respond,
        extract::{Query, Segment, Shared, refuse_rest},
    },
    model::{
        Code, Error, Result,
        caller::Caller,
        query::{Parameters, take, take_page},
        time::Time,
    },
    service::{
        core::tasks,
        operations::{self, health},
    },
};

#[derive(Serialize, ToSchema)]
pub struct Health {
    /// `OK` or `KO`.
    status: &'static str,
    name: &'static str,
    version: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
}

pub fn health_answer(outcome: Result<()>) -> Response {
    let body = |status, message| Json(Health { status, name: "muster", version: env!("CARGO_PKG_VERSION"), message });
    match outcome {
        Ok(()) => body("OK", None).into_response(),
        Err(error) => {
            respond(Error { status: StatusCode::SERVICE_UNAVAILABLE, ..error.clone() }, body("KO", Some(error.message)))
        }
    }
}

/// Check that the process is alive
#[utoipa::path(get, path = "/-/healthz", tag = "operations", responses((status = 200, description = "Alive", body = Health)))]
pub async fn healthz() -> Response {
    health_answer(Ok(()))
}

/// Check that the database and the user store answer
#[utoipa::path(get, path = "/-/ready", tag = "operations",
    responses((status = 200, description = "Ready", body = Health), (status = 503, description = "Not ready", body = Health)))]
pub async fn ready(service: Shared) -> Response {
    health_answer(health::ready(&service).await)
}

/// Check every backend
#[utoipa::path(get, path = "/-/check-up", tag = "operations",
    responses((status = 200, description = "All answer", body = Health), (status = 503, description = "One does not", body = Health)))]
pub async fn check_up(service: Shared) -> Response {
    health_answer(health::check_up(&service).await)
}

/// Read Prometheus metrics
#[utoipa::path(get, path = "/-/metrics", tag = "operations",
    responses((status = 200, description = "Metrics", body = String, content_type = "text/plain")))]
pub async fn metrics(service: Shared) -> Result<Response> {
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], operations::metrics(&service).await?).into_response())
}

fn take_parsed<T>(
    query: &mut Parameters,
    name: &str,
    expected: &str,
    parse: fn(&str) -> Option<T>,
) -> Result<Option<T>> {
    let refusal = || Error::field(Code::InvalidQuery, name, format!("must be {expected}"));
    take(query, name)?.map(|text| parse(&text).ok_or_else(refusal)).transpose()
}

/// Read the audit trail, newest first
#[utoipa::path(get, path = "/audit/", tag = "operations",
    params(shapes::Paging,
        ("action" = Option<String>, Query, description = "Such as `user.blocked`"),
        ("actor" = Option<String>, Query, description = "Who did it"),
        ("subject" = Option<String>, Query, description = "The id of what it was done to"),
        ("from" = Option<String>, Query, description = "A date or date-time, inclusive"),
        ("to" = Option<String>, Query, description = "A date or date-time, exclusive"),
        ("before" = Option<i64>, Query, description = "Only entries with a smaller id")),
    responses((status = 200, description = "One page", body = Vec<AuditEntry>)))]
pub async fn audit_trail(service: Shared, Query(mut query): Query) -> Result<Json<Vec<AuditEntry>>> {
    let (limit, skip) = take_page(&mut query)?;
    let filter = AuditQuery {
        action: take(&mut query, "action")?,
        actor: take(&mut query, "actor")?,
        subject: take(&mut query, "subject")?,
        from: take_parsed(&mut query, "from", "a date", Time::parse_assuming_utc)?,
        to: take_parsed(&mut query, "to", "a date", Time::parse_assuming_utc)?,
        before: take_parsed(&mut query, "before", "an entry's id", |text| text.parse().ok())?,
        limit,
        skip,
    };
    refuse_rest(&query)?;
    operations::audit_trail(&service, &filter).await.map(Json)
}

/// List queued tasks that have failed, unfinished repairs among them
#[utoipa::path(get, path = "/tasks/", tag = "operations", params(shapes::Paging),
    responses((status = 200, description = "One page, oldest first", body = Vec<Task>)))]
pub async fn failing_tasks(service: Shared, Query(mut query): Query) -> Result<Json<Vec<Task>>> {
    let (limit, skip) = take_page(&mut query)?;
    refuse_rest(&query)?;
    tasks::failing(&service, limit, skip).await.map(Json)
}

/// Run a failed task again now
#[utoipa::path(post, path = "/tasks/{id}/retry", tag = "operations", params(("id" = String, Path)),
    responses((status = 204, description = "The task is due")))]
pub async fn retry_task(service: Shared, caller: Caller, Segment(id): Segment) -> Result<StatusCode> {
    tasks::retry(&service, &caller, &id).await.map(|()| StatusCode::NO_CONTENT)
}

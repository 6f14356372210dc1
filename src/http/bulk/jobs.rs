//! Starting, reading and cancelling jobs.

use axum::{Json, extract::Request};
use http::StatusCode;
use serde::{Deserialize, de::DeserializeOwned};
use utoipa::ToSchema;

use super::upload::{ImportForm, ImportParameters, Upload};
use crate::{
    backend::jobs::{JobKind, JobStatus},
    http::extract::{Query, Segment, Shared, read_body, refuse_rest},
    model::{
        Code, Error, Result,
        caller::Caller,
        group::MAX_LOGIN_CHARS,
        json::unexpected_body,
        query::{take, take_flag, take_page},
    },
    service::bulk::jobs::{
        self, activation, import, password,
        view::{self, JobView},
    },
};

/// Room for a million ids.
const MAX_LIST_BYTES: usize = 64 << 20;
/// An empty id takes three bytes to send and 24 to keep, so the bytes alone do not bound the memory.
const MAX_LIST_COMMAS: usize = 2_000_000;

type Accepted = (StatusCode, Json<JobView>);

#[derive(Deserialize, ToSchema)]
pub struct Activation {
    filter: ActivationFilter,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ActivationFilter {
    /// The record's `_id`.
    user_id: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PasswordMails {
    auth_users_ids: Vec<String>,
}

/// Read straight into its type, since a tree of JSON values would take many times the memory.
async fn long_list<T: DeserializeOwned>(request: Request, ids: impl FnOnce(T) -> Vec<String>) -> Result<Vec<String>> {
    let body = read_body(request, MAX_LIST_BYTES).await?;
    if memchr::memchr_iter(b',', &body).count() > MAX_LIST_COMMAS {
        return Err(Error::too_large("A job takes a million ids"));
    }
    let list = serde_json::from_slice(&body).map_err(|error| unexpected_body(&error));
    let ids = ids(list?);
    if ids.iter().any(|id| id.len() > MAX_LOGIN_CHARS || id.contains('\0')) {
        return Err(Error::new(
            Code::InvalidBody,
            format!("An id has at most {MAX_LOGIN_CHARS} characters, and no NUL"),
        ));
    }
    Ok(ids)
}

fn accepted(job: JobView) -> Accepted {
    (StatusCode::ACCEPTED, Json(job))
}

/// Give many users their accounts
#[utoipa::path(post, path = "/jobs/bulk-activation", tag = "bulk", request_body = Vec<Activation>,
    params(("upsert" = Option<bool>, Query, description = "Update the accounts of users who have one; default true")),
    responses((status = 202, description = "The job", body = JobView)))]
pub async fn start_activation(
    service: Shared,
    caller: Caller,
    Query(mut query): Query,
    request: Request,
) -> Result<Accepted> {
    let upsert = take_flag(&mut query, "upsert")?.unwrap_or(true);
    let _turn = service.transfers.begin()?;
    let users =
        long_list(request, |list: Vec<Activation>| list.into_iter().map(|entry| entry.filter.user_id).collect())
            .await?;
    activation::start(&service, &caller, users, activation::Options { upsert }).await.map(accepted)
}

/// Mail many users a link to set a new password
#[utoipa::path(post, path = "/jobs/change-password/bulk", tag = "bulk", request_body = PasswordMails,
    responses((status = 202, description = "The job", body = JobView)))]
pub async fn start_password_mails(service: Shared, caller: Caller, request: Request) -> Result<Accepted> {
    let _turn = service.transfers.begin()?;
    let accounts = long_list(request, |list: PasswordMails| list.auth_users_ids).await?;
    password::start(&service, &caller, accounts).await.map(accepted)
}

/// Import users from a file, as a job
#[utoipa::path(post, path = "/jobs/import", tag = "bulk", params(ImportParameters),
    request_body(content = ImportForm, content_type = "multipart/form-data"),
    responses((status = 202, description = "The job", body = JobView)))]
pub async fn start_import(
    service: Shared,
    caller: Caller,
    Upload { file, options, turn: _turn }: Upload,
) -> Result<Accepted> {
    import::start(&service, &caller, file, options).await.map(accepted)
}

/// Read an activation job
#[utoipa::path(get, path = "/jobs/bulk-activation/{id}", tag = "bulk", params(("id" = String, Path)),
    responses((status = 200, description = "The job", body = JobView)))]
pub async fn get_activation(service: Shared, Segment(id): Segment) -> Result<Json<JobView>> {
    view::get(&service, &id, Some(JobKind::BulkActivation)).await.map(Json)
}

/// Read a change-password job
#[utoipa::path(get, path = "/jobs/change-password/bulk/{id}", tag = "bulk", params(("id" = String, Path)),
    responses((status = 200, description = "The job", body = JobView)))]
pub async fn get_password_mails(service: Shared, Segment(id): Segment) -> Result<Json<JobView>> {
    view::get(&service, &id, Some(JobKind::ChangePassword)).await.map(Json)
}

/// Read an import job
#[utoipa::path(get, path = "/jobs/import/{id}", tag = "bulk", params(("id" = String, Path)),
    responses((status = 200, description = "The job", body = JobView)))]
pub async fn get_import(service: Shared, Segment(id): Segment) -> Result<Json<JobView>> {
    view::get(&service, &id, Some(JobKind::Import)).await.map(Json)
}

/// Read a job of any kind
#[utoipa::path(get, path = "/jobs/{id}", tag = "bulk", params(("id" = String, Path)),
    responses((status = 200, description = "The job", body = JobView)))]
pub async fn get_job(service: Shared, Segment(id): Segment) -> Result<Json<JobView>> {
    view::get(&service, &id, None).await.map(Json)
}

/// List jobs, newest first
#[utoipa::path(get, path = "/jobs/", tag = "bulk",
    params(("status" = Option<JobStatus>, Query), ("_l" = Option<u32>, Query, minimum = 1, maximum = 200), ("_sk" = Option<u32>, Query)),
    responses((status = 200, description = "One page, without results", body = Vec<JobView>)))]
pub async fn list_jobs(service: Shared, Query(mut query): Query) -> Result<Json<Vec<JobView>>> {
    let (limit, skip) = take_page(&mut query)?;
    let unknown = |_| Error::field(Code::InvalidQuery, "status", "must be pending, completed, failed or cancelled");
    let status =
        take(&mut query, "status")?.map(|status| serde_json::from_value(status.into()).map_err(unknown)).transpose()?;
    refuse_rest(&query)?;
    view::list(&service, status, limit, skip).await.map(Json)
}

/// Cancel a job
///
/// What is done stays done, and the batch in hand is finished.
#[utoipa::path(post, path = "/jobs/{id}/cancel", tag = "bulk", params(("id" = String, Path)),
    responses((status = 200, description = "The job", body = JobView)))]
pub async fn cancel_job(service: Shared, caller: Caller, Segment(id): Segment) -> Result<Json<JobView>> {
    jobs::cancel(&service, &caller, &id).await.map(Json)
}

//! The caller's own profile, password and pending steps.

use axum::{Json, response::Response};
use http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::grants::{self, TokenAnswer};
use crate::{
    backend::identity::Credential,
    http::extract::{Input, Shared},
    model::{Result, caller::Origin, json::Object, secret::Secret},
    service::{
        access::{pending_steps::PendingStep, session::Session},
        account::{
            password,
            profile::{self, OwnAccount},
        },
        signin::steps,
    },
};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PasswordChange {
    #[schema(value_type = String)]
    password: Secret,
    #[schema(value_type = String)]
    new_password: Secret,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Completion {
    /// The keys of the messages to confirm.
    #[serde(default)]
    confirm: Vec<String>,
    /// For the step `enter_code`.
    #[schema(value_type = Option<String>)]
    otp: Option<Secret>,
}

#[derive(Serialize, ToSchema)]
pub struct PendingTasks {
    tasks: Vec<PendingStep>,
}

/// Read one's own account
#[utoipa::path(get, path = "/account", tag = "account",
    responses((status = 200, description = "The account", body = OwnAccount)))]
pub async fn get_own_account(service: Shared, session: Session) -> Result<Json<OwnAccount>> {
    profile::read(&service, &session.record).await.map(Json)
}

/// Change one's own self-service fields or locale
#[utoipa::path(patch, path = "/account", tag = "account", request_body = Object,
    responses((status = 200, description = "The account as changed", body = OwnAccount)))]
pub async fn update_own_account(
    service: Shared,
    origin: Origin,
    session: Session,
    Input(fields): Input<Object>,
) -> Result<Json<OwnAccount>> {
    profile::change(&service, &session, fields, &origin).await.map(Json)
}

/// Change one's own password
#[utoipa::path(post, path = "/account/change-password", tag = "account", request_body = PasswordChange,
    responses((status = 204, description = "The password is changed, and the other sessions have ended")))]
pub async fn change_password(
    service: Shared,
    origin: Origin,
    credential: Credential,
    Input(request): Input<PasswordChange>,
) -> Result<StatusCode> {
    password::change(&service, &credential, &request.password, &request.new_password, &origin).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List one's pending steps
#[utoipa::path(get, path = "/account/tasks", tag = "account",
    responses((status = 200, description = "The tasks", body = PendingTasks)))]
pub async fn list_tasks(service: Shared, origin: Origin, credential: Credential) -> Result<Json<PendingTasks>> {
    Ok(Json(PendingTasks { tasks: steps::list(&service, &credential, &origin).await? }))
}

/// Confirm messages, or show a code of the second factor
#[utoipa::path(post, path = "/account/tasks", tag = "account", request_body = Completion,
    responses((status = 200, description = "The tasks that are left", body = PendingTasks)))]
pub async fn complete_tasks(
    service: Shared,
    origin: Origin,
    credential: Credential,
    Input(done): Input<Completion>,
) -> Result<Json<PendingTasks>> {
    let tasks = steps::complete(&service, &credential, done.otp.as_ref(), &done.confirm, &origin).await?;
    Ok(Json(PendingTasks { tasks }))
}

/// Exchange a restricted session whose pending steps are done for a full one
#[utoipa::path(post, path = "/account/tasks/finish", tag = "account",
    responses((status = 200, description = "Tokens or the cookie, as at the login", body = TokenAnswer)))]
pub async fn finish_tasks(service: Shared, origin: Origin, credential: Credential) -> Result<Response> {
    grants::answer(&service, steps::finish(&service, &credential, &origin).await?, None)
}

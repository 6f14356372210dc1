//! Setting up and removing the second factor.

use axum::Json;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    backend::identity::Credential,
    http::extract::{CurrentPassword, Input, Shared},
    model::{
        Result,
        caller::{Caller, Origin},
        id::UserId,
        secret::Secret,
    },
    service::account::second_factor::{self, Enrolment},
};

#[derive(Deserialize, ToSchema)]
pub struct Code {
    /// A code of the authenticator, or a recovery code.
    #[schema(value_type = String)]
    otp: Secret,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RecoveryCodes {
    /// Each works once. They are shown this once.
    recovery_codes: Vec<String>,
}

/// Get a secret for an authenticator
#[utoipa::path(post, path = "/account/second-factor", tag = "account", request_body = CurrentPassword,
    responses((status = 200, description = "The secret, which counts once it is activated", body = Enrolment)))]
pub async fn begin_second_factor(
    service: Shared,
    origin: Origin,
    credential: Credential,
    Input(current): Input<CurrentPassword>,
) -> Result<Json<Enrolment>> {
    second_factor::begin(&service, &credential, current.password.as_ref(), &origin).await.map(Json)
}

/// Activate the second factor with its first code
#[utoipa::path(post, path = "/account/second-factor/activate", tag = "account", request_body = Code,
    responses((status = 200, description = "Logins need a code from now on", body = RecoveryCodes)))]
pub async fn activate_second_factor(
    service: Shared,
    origin: Origin,
    credential: Credential,
    Input(code): Input<Code>,
) -> Result<Json<RecoveryCodes>> {
    let recovery_codes = second_factor::activate(&service, &credential, &code.otp, &origin).await?;
    Ok(Json(RecoveryCodes { recovery_codes }))
}

/// Replace the recovery codes
#[utoipa::path(post, path = "/account/second-factor/recovery-codes", tag = "account", request_body = Code,
    responses((status = 200, description = "The old codes no longer work", body = RecoveryCodes)))]
pub async fn renew_recovery_codes(
    service: Shared,
    origin: Origin,
    credential: Credential,
    Input(code): Input<Code>,
) -> Result<Json<RecoveryCodes>> {
    let recovery_codes = second_factor::renew_recovery_codes(&service, &credential, &code.otp, &origin).await?;
    Ok(Json(RecoveryCodes { recovery_codes }))
}

/// Remove one's own second factor
#[utoipa::path(post, path = "/account/second-factor/remove", tag = "account", request_body = Code,
    responses((status = 204, description = "It is removed")))]
pub async fn remove_second_factor(
    service: Shared,
    origin: Origin,
    credential: Credential,
    Input(code): Input<Code>,
) -> Result<StatusCode> {
    second_factor::remove(&service, &credential, &code.otp, &origin).await.map(|()| StatusCode::NO_CONTENT)
}

/// Reset a user's second factor
#[utoipa::path(delete, path = "/users/{id}/second-factor", tag = "accounts", params(("id" = String, Path)),
    responses((status = 204, description = "The user has none")))]
pub async fn reset_second_factor(service: Shared, caller: Caller, id: UserId) -> Result<StatusCode> {
    second_factor::reset(&service, &caller, &id).await.map(|()| StatusCode::NO_CONTENT)
}

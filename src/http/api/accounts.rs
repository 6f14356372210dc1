//! Operator roles, passwords and the first root.

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{HeaderMap, StatusCode};
use serde::{Deserialize, Deserializer};
use serde_json::json;
use utoipa::ToSchema;

use crate::{
    http::{Shared, extract::Input, web},
    model::{
        Result,
        caller::{Caller, OperatorRole, Origin},
        id::UserId,
        secret::Secret,
    },
    service::{
        account::{password, root},
        users::operators::{self, Account},
    },
};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AccountPatch {
    /// `null` takes the role away.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<OperatorRole>)]
    operator_role: Option<Option<OperatorRole>>,
}

/// In a merge patch, `null` and absent differ.
fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// Other fields are ignored, since a back office may send the whole row.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PasswordChangeRequest {
    auth_user_id: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewPassword {
    #[schema(value_type = String)]
    token: Secret,
    #[schema(value_type = String)]
    new_password: Secret,
}

#[derive(Deserialize, ToSchema)]
pub struct FirstRoot {
    #[schema(value_type = String)]
    token: Secret,
    email: String,
    #[schema(value_type = String)]
    password: Secret,
}

/// Read what Muster knows of a user besides the record
#[utoipa::path(get, path = "/users/{id}/account", tag = "accounts", params(("id" = String, Path)),
    responses((status = 200, description = "The account", body = Account)))]
pub async fn get_account(service: Shared, caller: Caller, id: UserId) -> Result<Json<Account>> {
    operators::account(&service, &caller, &id).await.map(Json)
}

/// Give or take an operator role
#[utoipa::path(patch, path = "/users/{id}/account", tag = "accounts", request_body = AccountPatch, params(("id" = String, Path)),
    responses((status = 200, description = "The account as changed", body = Account)))]
pub async fn update_account(
    service: Shared,
    caller: Caller,
    id: UserId,
    Input(patch): Input<AccountPatch>,
) -> Result<Json<Account>> {
    match patch.operator_role {
        Some(role) => operators::set_role(&service, &caller, &id, role).await.map(Json),
        None => operators::account(&service, &caller, &id).await.map(Json),
    }
}

/// Mail a user a link to set a new password
#[utoipa::path(post, path = "/users/change-password", tag = "accounts", request_body = PasswordChangeRequest,
    responses((status = 204, description = "The mail is on its way")))]
pub async fn request_password_change(
    service: Shared,
    caller: Caller,
    Input(request): Input<PasswordChangeRequest>,
) -> Result<StatusCode> {
    password::request_reset(&service, &caller, &request.auth_user_id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Set a password with the token of a mailed link
#[utoipa::path(post, path = "/account/set-password", tag = "accounts", request_body = NewPassword,
    responses((status = 204, description = "The password is set, and every session has ended")))]
pub async fn set_password(
    service: Shared,
    origin: Origin,
    headers: HeaderMap,
    Input(request): Input<NewPassword>,
) -> Response {
    let outcome = password::set_by_link(&service, &request.token, &request.new_password, &origin).await;
    if web::is_wanted(&headers) {
        return web::after_setting_password(&service, &request.token, outcome).await;
    }
    outcome.map(|()| StatusCode::NO_CONTENT).into_response()
}

/// Create the first root with the token of the setup link
#[utoipa::path(post, path = "/setup", tag = "accounts", request_body = FirstRoot,
    responses((status = 200, description = "The root's id", body = super::users::Created)))]
pub async fn set_up(service: Shared, headers: HeaderMap, Input(request): Input<FirstRoot>) -> Response {
    let outcome = root::set_up(&service, &request.token, &request.email, &request.password).await;
    if web::is_wanted(&headers) {
        return web::after_setting_up(&service, &request.token, &request.email, outcome.map(drop)).await;
    }
    outcome.map(|id| Json(json!({ "_id": id }))).into_response()
}

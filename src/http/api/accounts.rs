//! What operators do with an account, and the first root.

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{HeaderMap, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::grants;
use crate::{
    backend::identity::SessionOptions,
    http::{
        extract::{Input, Shared},
        web::{Page, links},
    },
    model::{
        Result,
        caller::{Caller, Origin},
        id::UserId,
        secret::Secret,
    },
    service::{
        account::{
            operator_view::{self, Account},
            password, reset_mail, root,
        },
        signin::password::{PasswordLogin, login},
        users::account_patch::AccountPatch,
    },
};

/// Other fields are ignored, since a back office may send the whole row.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PasswordChangeRequest {
    auth_user_id: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Assignment {
    /// Without it, one is generated.
    #[schema(value_type = Option<String>)]
    password: Option<Secret>,
    #[serde(default)]
    require_password_change: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Assigned {
    /// Only if it was generated. It is shown this once, and never mailed.
    #[serde(skip_serializing_if = "Option::is_none")]
    password: Option<String>,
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
    operator_view::read(&service, &caller, &id).await.map(Json)
}

/// Set login rules or the operator role, add a note, or lift a lock-out
#[utoipa::path(patch, path = "/users/{id}/account", tag = "accounts", request_body = AccountPatch, params(("id" = String, Path)),
    responses((status = 200, description = "The account as changed", body = Account)))]
pub async fn update_account(
    service: Shared,
    caller: Caller,
    id: UserId,
    Input(patch): Input<AccountPatch>,
) -> Result<Json<Account>> {
    operator_view::change(&service, &caller, &id, &patch).await.map(Json)
}

/// Mail a user a link to set a new password
#[utoipa::path(post, path = "/users/change-password", tag = "accounts", request_body = PasswordChangeRequest,
    responses((status = 204, description = "The mail is on its way")))]
pub async fn request_password_change(
    service: Shared,
    caller: Caller,
    Input(request): Input<PasswordChangeRequest>,
) -> Result<StatusCode> {
    reset_mail::request_reset(&service, &caller, &request.auth_user_id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Set or generate a user's password
#[utoipa::path(post, path = "/users/{id}/password", tag = "accounts", request_body = Assignment, params(("id" = String, Path)),
    responses((status = 200, description = "The password is set, and every session has ended", body = Assigned)))]
pub async fn assign_password(
    service: Shared,
    caller: Caller,
    id: UserId,
    Input(request): Input<Assignment>,
) -> Result<Json<Assigned>> {
    let assignment =
        password::Assignment { password: request.password, require_change: request.require_password_change };
    let generated = password::assign(&service, &caller, &id, assignment).await?;
    Ok(Json(Assigned { password: generated.map(|password| password.expose().into()) }))
}

/// Create the first root with the token of the setup link
#[utoipa::path(post, path = "/setup", tag = "accounts", request_body = FirstRoot,
    responses((status = 200, description = "The root's id", body = super::users::Created)))]
pub async fn set_up(
    service: Shared,
    page: Page,
    origin: Origin,
    headers: HeaderMap,
    Input(request): Input<FirstRoot>,
) -> Result<Response> {
    let FirstRoot { token, email, password } = request;
    match root::set_up(&service, &token, &email, &password).await {
        outcome if !page.is_wanted => return outcome.map(|id| Json(json!({ "_id": id })).into_response()),
        Err(error) => return Ok(links::setup_form(page, &token, &email, Some(error)).await),
        Ok(_) => {}
    }
    let remember = !service.has_builtin_provider();
    let user_agent = grants::user_agent(&headers);
    let session_options = SessionOptions { cookie: true, remember, user_agent, language: None };
    let first_login = PasswordLogin { username: email, password, code: None, connection: None, session_options };
    // The root exists by now, so if this login fails the console only has to ask for another.
    let cookies = match login(&service, &first_login, &origin).await {
        Ok(outcome) => grants::cookies_of(&service, &grants::as_cookie(outcome))?,
        Err(_) => Vec::new(),
    };
    Ok(grants::with_cookies(cookies, page.redirect("console/")))
}

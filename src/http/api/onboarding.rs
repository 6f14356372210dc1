//! What anyone can ask for without a session: sign-up, mailed links and the login methods.

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::StatusCode;
use serde::Deserialize;
use utoipa::ToSchema;

use super::shapes;
use crate::{
    http::{
        extract::{Input, Shared},
        web::{Page, links},
    },
    model::{Result, caller::Origin, json::Object, secret::Secret},
    service::{
        account::{confirmation, password, recovery, signup},
        signin::methods::{self, LoginMethods},
    },
};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Confirmation {
    #[schema(value_type = String)]
    token: Secret,
    /// Needed if the answer is `password_required`.
    #[schema(value_type = Option<String>)]
    new_password: Option<Secret>,
}

#[derive(Deserialize, ToSchema)]
pub struct ResendRequest {
    /// An address or a username.
    #[serde(alias = "email")]
    login: String,
    /// The one given at sign-up. Without it, the link asks for a new one.
    #[schema(value_type = Option<String>)]
    password: Option<Secret>,
}

#[derive(Deserialize, ToSchema)]
pub struct ForgotRequest {
    /// An address or a username.
    #[serde(alias = "email")]
    login: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct NewPassword {
    #[schema(value_type = String)]
    token: Secret,
    #[schema(value_type = String)]
    new_password: Secret,
}

/// Read which ways of logging in are on offer
#[utoipa::path(get, path = "/account/login-methods", tag = "account",
    responses((status = 200, description = "The methods", body = LoginMethods)))]
pub async fn login_methods(service: Shared, origin: Origin) -> Json<LoginMethods> {
    Json(methods::available(&service, &origin))
}

/// Sign up
#[utoipa::path(post, path = "/account/signup", tag = "account", request_body = shapes::Signup,
    responses((status = 202, description = "A mail is on its way to the address")))]
pub async fn sign_up(service: Shared, origin: Origin, Input(fields): Input<Object>) -> Result<StatusCode> {
    signup::sign_up(&service, fields, &origin).await.map(|()| StatusCode::ACCEPTED)
}

/// Confirm an address with the token of a mailed link
#[utoipa::path(post, path = "/account/confirm", tag = "account", request_body = Confirmation,
    responses((status = 204, description = "The address is confirmed")))]
pub async fn confirm(service: Shared, origin: Origin, page: Page, Input(request): Input<Confirmation>) -> Response {
    let outcome = confirmation::confirm(&service, &request.token, request.new_password.as_ref(), &origin).await;
    if page.is_wanted {
        return links::after_confirming(page, &request.token, outcome).await;
    }
    outcome.map(|()| StatusCode::NO_CONTENT).into_response()
}

/// Ask for the confirmation again
#[utoipa::path(post, path = "/account/resend-verification", tag = "account", request_body = ResendRequest,
    responses((status = 202, description = "If the address awaits confirmation, a mail is on its way")))]
pub async fn resend_verification(
    service: Shared,
    origin: Origin,
    Input(request): Input<ResendRequest>,
) -> Result<StatusCode> {
    let sent = recovery::resend_confirmation(&service, &request.login, request.password.as_ref(), &origin);
    sent.await.map(|()| StatusCode::ACCEPTED)
}

/// Ask for a link to set a new password
#[utoipa::path(post, path = "/account/forgot-password", tag = "account", request_body = ForgotRequest,
    responses((status = 202, description = "If there is such a user, a mail is on its way")))]
pub async fn forgot_password(
    service: Shared,
    origin: Origin,
    Input(request): Input<ForgotRequest>,
) -> Result<StatusCode> {
    recovery::forgot_password(&service, &request.login, &origin).await.map(|()| StatusCode::ACCEPTED)
}

/// Set a password with the token of a mailed link
#[utoipa::path(post, path = "/account/set-password", tag = "account", request_body = NewPassword,
    responses((status = 204, description = "The password is set, and every session has ended")))]
pub async fn set_password(service: Shared, origin: Origin, page: Page, Input(request): Input<NewPassword>) -> Response {
    let outcome = password::set_by_link(&service, &request.token, &request.new_password, &origin).await;
    if page.is_wanted {
        return links::after_setting_password(page, &request.token, outcome).await;
    }
    outcome.map(|()| StatusCode::NO_CONTENT).into_response()
}

//! Signing in and up, pending steps, and one's own account.

use axum::response::{IntoResponse, Redirect, Response};
use qrcodegen::{QrCode, QrCodeEcc};
use serde_json::{Value, json};

use super::page::Page;
use crate::{
    backend::identity::Credential,
    http::extract::{CurrentPassword, Input},
    model::{Code, Error, Result, caller::Origin, group::GroupRules},
    service::{
        access::{session::Session, token_check},
        account::{profile, second_factor},
        console::people::Person,
        signin::{methods, redirects::Redirects, sessions},
        users::directory,
    },
};

pub async fn sign_in(page: Page, origin: Origin) -> Response {
    // Only our own words are shown, so that a link cannot put any on this page.
    let error = page.parameter("error").and_then(|code| page.explanation(code).or(page.explanation("sign_in_failed")));
    let methods = methods::available(&page.service, &origin);
    page.render("pages/sign_in", json!({ "methods": methods, "next": page.parameter("next"), "error": error }))
}

/// The part of a group's schema that its users fill in themselves, as text, which keeps its order.
fn self_service_schema(rules: &GroupRules) -> String {
    let whole = &rules.group.crud_schema;
    let names = rules.schema.iter().flat_map(|schema| &schema.self_service);
    let properties: Value = names.map(|name| (name.clone(), whole["properties"][name].clone())).collect();
    let mut schema = json!({ "properties": properties, "required": whole["required"] });
    if properties.to_string().contains("\"$ref\"") {
        schema["definitions"] = whole["definitions"].clone();
        schema["$defs"] = whole["$defs"].clone();
    }
    schema.to_string()
}

pub async fn sign_up(page: Page) -> Result<Response> {
    let off = || Error::new(Code::SignupDisabled, "Sign-up is not open");
    let group = page.service.settings.accounts.signup_group.as_ref().ok_or_else(off)?;
    let rules = directory::compiled_group(&page.service, group).await?;
    Ok(page.render("pages/sign_up", json!({ "schema": self_service_schema(&rules) })))
}

pub async fn forgot_password(page: Page) -> Result<Response> {
    if !page.service.settings.accounts.forgot_password {
        return Err(Error::new(Code::ForgotPasswordDisabled, "Ask an administrator for a new password"));
    }
    Ok(page.render("pages/ask_for_mail", json!({ "route": "forgot-password" })))
}

pub async fn resend_confirmation(page: Page) -> Response {
    page.render("pages/ask_for_mail", json!({ "route": "resend-verification" }))
}

/// Where every sign-in leads. Once nothing is left to do, it goes on to `next`, or to the user's home.
pub async fn pending_tasks(page: Page, origin: Origin, credential: Credential) -> Result<Response> {
    let session = token_check::authenticate_allowing_restricted(&page.service, &credential, &origin).await?;
    let tasks = session.pending_steps(&page.service);
    if session.restricted.is_some() || !tasks.is_empty() {
        let values =
            json!({ "tasks": tasks, "canFinish": page.service.has_builtin_provider(), "next": page.parameter("next") });
        return Ok(page.for_locale(session.access_state.account.locale.as_ref()).render("pages/tasks", values));
    }
    let is_operator = session.access_state.role.is_some();
    let next = page.parameter("next").filter(|next| is_operator || !next.starts_with("console"));
    Ok(match Redirects::check(&page.service, next, None).unwrap_or_default().success {
        Some(target) => Redirect::to(target.as_str()).into_response(),
        None => page.redirect(if is_operator { "console/" } else { "account/profile" }),
    })
}

pub async fn profile(page: Page, origin: Origin, session: Session, credential: Credential) -> Result<Response> {
    let service = &page.service;
    let user = &session.record;
    let account = profile::read(service, user).await?;
    let caller = session.as_caller(service, &origin);
    let sessions = if service.has_builtin_provider() {
        Some(sessions::list(service, &caller, user.id(), Some(&credential)).await?)
    } else {
        None
    };
    let values = json!({
        "account": account,
        "person": Person::of(user, service.now()),
        "record": json!(account.profile).to_string(),
        "schema": directory::compiled_groups(service).await?.by_name.get(user.group()).map(|rules| self_service_schema(rules)),
        "sessions": sessions,
        "builtin": service.has_builtin_provider(),
        "isOperator": session.access_state.role.is_some(),
    });
    Ok(page.for_locale(account.locale.as_ref()).render("pages/profile", values))
}

/// Begins the setting up of a second factor, and gives the part of a page that finishes it.
pub async fn authenticator(
    page: Page,
    origin: Origin,
    credential: Credential,
    Input(current): Input<CurrentPassword>,
) -> Result<Response> {
    let enrolment = second_factor::begin(&page.service, &credential, current.password.as_ref(), &origin).await?;
    let code = QrCode::encode_text(&enrolment.uri, QrCodeEcc::Low).map_err(Error::internal)?;
    let modules = (0..code.size()).flat_map(|y| (0..code.size()).map(move |x| (x, y)));
    let outline: String =
        modules.filter(|(x, y)| code.get_module(*x, *y)).map(|(x, y)| format!("M{x} {y}h1v1h-1z")).collect();
    Ok(page
        .render("pages/authenticator", json!({ "secret": enrolment.secret, "size": code.size(), "outline": outline })))
}

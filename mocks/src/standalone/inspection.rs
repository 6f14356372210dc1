//! The control API's routes that list what the mocks hold, oldest first.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};

use super::control::{Refusal, Shared};
use super::stack::Stack;
use crate::text::iso;
use crate::{Account, Binding, PasswordMail, Provider, StoredTimer, TimerStatus};

type Listing = Result<Json<Value>, Refusal>;

pub fn routes() -> Router<Arc<Stack>> {
    Router::new()
        .route("/accounts", get(accounts))
        .route("/mails", get(mails))
        .route("/bindings", get(bindings))
        .route("/timers", get(timers))
}

fn not_running(message: &str) -> Refusal {
    (StatusCode::NOT_FOUND, message.to_owned())
}

fn provider(stack: &Stack) -> Result<&dyn Provider, Refusal> {
    stack.provider.as_deref().ok_or_else(|| not_running("No identity provider is running, because --provider is none"))
}

async fn accounts(State(stack): Shared) -> Listing {
    let describe =
        |it: Account| json!({ "id": it.id, "email": it.email, "username": it.username, "blocked": it.blocked });
    Ok(Json(provider(&stack)?.accounts().into_iter().map(describe).collect()))
}

async fn mails(State(stack): Shared) -> Listing {
    let describe = |mail: PasswordMail| json!({ "kind": "password", "to": mail.email, "accountId": mail.account_id });
    let provider = provider(&stack)?;
    let verifications = provider.verification_mails().into_iter().map(|to| json!({ "kind": "verification", "to": to }));
    Ok(Json(provider.password_mails().into_iter().map(describe).chain(verifications).collect()))
}

async fn bindings(State(stack): Shared) -> Listing {
    let rond = stack.rond.as_ref().ok_or_else(|| not_running("Rönd is not running: start it with --rond"))?;
    Ok(Json(rond.bindings().iter().map(Binding::document).collect()))
}

async fn timers(State(stack): Shared) -> Listing {
    let timer = stack.timer.as_ref();
    let timer = timer.ok_or_else(|| not_running("The Timer Service is not running: start it with --timer"))?;
    Ok(Json(timer.timers().iter().map(describe_timer).collect()))
}

fn describe_timer(timer: &StoredTimer) -> Value {
    let status = match timer.status {
        TimerStatus::Pending => "pending",
        TimerStatus::Expired => "expired",
        TimerStatus::Aborted => "aborted",
        TimerStatus::Error => "error",
    };
    json!({
        "id": timer.id,
        "expiresAt": iso(timer.expires_at),
        "status": status,
        "failures": timer.failures,
        "request": timer.request,
    })
}

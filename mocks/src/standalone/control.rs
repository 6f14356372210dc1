//! The control API: the wire's methods, over HTTP.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::stack::Stack;
use crate::{Fault, Matcher, Recorded, Service};

pub type Shared = State<Arc<Stack>>;
/// A status, and a plain sentence that says what is wrong.
pub type Refusal = (StatusCode, String);

pub fn routes() -> Router<Arc<Stack>> {
    let act = |action: fn(&Stack)| {
        move |State(stack): Shared| async move {
            action(&stack);
            StatusCode::NO_CONTENT
        }
    };
    Router::new()
        .route("/settings", get(settings))
        .route("/requests", get(|stack| find(stack, Json(Matcher::any()))).delete(act(|stack| stack.wire.clear())))
        .route("/requests/find", post(find))
        .route("/faults", post(inject).delete(act(|stack| stack.wire.heal())))
        .route("/offline/{service}", post(take_offline))
        .route("/late/land", post(land))
        .route("/reset", post(act(Stack::reset)))
}

async fn settings(State(stack): Shared) -> Json<Map<String, Value>> {
    Json(stack.settings().into_iter().map(|(name, value)| (name, value.into())).collect())
}

async fn find(State(stack): Shared, Json(matcher): Json<Matcher>) -> Json<Value> {
    Json(stack.wire.find(matcher).iter().map(describe).collect())
}

fn describe(entry: &Recorded) -> Value {
    let headers: Map<_, _> =
        entry.headers.keys().map(|name| (name.to_string(), entry.header(name.as_str()).into())).collect();
    let text = || (!entry.body.is_empty()).then(|| String::from_utf8_lossy(&entry.body).into());
    json!({
        "position": entry.position,
        "service": entry.service,
        "method": entry.method,
        "path": entry.path,
        "query": entry.query.0,
        "headers": headers,
        "body": entry.json().or_else(text),
        "status": entry.status,
        "applied": entry.applied,
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Injection {
    fault: FaultName,
    #[serde(rename = "match")]
    matcher: Option<Matcher>,
    times: Option<usize>,
    at: Option<usize>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum FaultName {
    Status(u16),
    Dropped,
    AnswerLost,
    Late,
    HangBefore,
    HangAfter,
    DelayMs(u64),
}

async fn inject(
    State(stack): Shared,
    Json(injection): Json<Injection>,
) -> Result<StatusCode, (StatusCode, &'static str)> {
    let fault = match injection.fault {
        FaultName::Status(status @ 200..600) => Fault::Status(status),
        FaultName::Status(_) => return Err((StatusCode::BAD_REQUEST, "status must be from 200 to 599")),
        FaultName::Dropped => Fault::Dropped,
        FaultName::AnswerLost => Fault::AnswerLost,
        FaultName::Late => Fault::Late,
        FaultName::HangBefore => Fault::HangBefore,
        FaultName::HangAfter => Fault::HangAfter,
        FaultName::DelayMs(millis) => Fault::Delay(Duration::from_millis(millis)),
    };
    match (injection.at, injection.matcher, injection.times) {
        (None, matcher, times) => stack.wire.inject(matcher.unwrap_or_default(), fault, times.unwrap_or(1)),
        (Some(position), None, None) => stack.wire.inject_at(position, fault),
        _ => return Err((StatusCode::BAD_REQUEST, "at cannot be combined with match or times")),
    }
    Ok(StatusCode::NO_CONTENT)
}

async fn take_offline(State(stack): Shared, Path(service): Path<Service>) -> StatusCode {
    stack.wire.take_offline(service);
    StatusCode::NO_CONTENT
}

async fn land(State(stack): Shared) -> Json<Value> {
    Json(json!({ "landed": stack.wire.land_late_requests().await }))
}

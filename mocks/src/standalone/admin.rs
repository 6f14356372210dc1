//! The part of WireMock's admin API that adds stubs and verifies requests.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::control::{Refusal, Shared};
use super::stack::Stack;
use crate::{Mapping, Recorded, RequestPattern};

const MAX_MAPPINGS: usize = 1000;

pub fn routes() -> Router<Arc<Stack>> {
    Router::new()
        .route("/mappings", get(list).post(add).delete(async |State(stack): Shared| stack.wire.clear_stubs()))
        .route("/mappings/reset", post(async |State(stack): Shared| stack.reset_mappings()))
        .route("/mappings/{id}", get(show).delete(remove))
        .route("/requests", axum::routing::delete(async |State(stack): Shared| stack.wire.clear()))
        .route("/requests/count", post(count))
        .route("/requests/find", post(find))
        .route("/reset", post(reset))
}

fn unprocessable(problem: impl ToString) -> Refusal {
    (StatusCode::UNPROCESSABLE_ENTITY, problem.to_string())
}

fn no_such_mapping() -> Refusal {
    (StatusCode::NOT_FOUND, "No mapping has this id".into())
}

/// WireMock takes a body whatever its content type.
fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Refusal> {
    serde_json::from_slice(body).map_err(unprocessable)
}

async fn list(State(stack): Shared) -> Json<Value> {
    let mappings = stack.wire.stubs();
    let shown: Vec<_> = mappings.iter().map(Mapping::json).collect();
    Json(json!({ "mappings": shown, "meta": { "total": shown.len() } }))
}

async fn add(State(stack): Shared, body: Bytes) -> Result<(StatusCode, Json<Value>), Refusal> {
    let mapping = Mapping::parse(parse(&body)?).map_err(unprocessable)?;
    if stack.wire.stubs().len() >= MAX_MAPPINGS {
        return Err(unprocessable(format!("There can be at most {MAX_MAPPINGS} mappings")));
    }
    let shown = mapping.json().clone();
    stack.wire.stub(mapping);
    Ok((StatusCode::CREATED, Json(shown)))
}

async fn show(State(stack): Shared, Path(id): Path<String>) -> Result<Json<Value>, Refusal> {
    let found = stack.wire.stubs().into_iter().find(|mapping| mapping.id() == id);
    found.map(|mapping| Json(mapping.json().clone())).ok_or_else(no_such_mapping)
}

async fn remove(State(stack): Shared, Path(id): Path<String>) -> Result<(), Refusal> {
    if stack.wire.remove_stub(&id) { Ok(()) } else { Err(no_such_mapping()) }
}

/// Resets the stubs and the log, and leaves what the mocks have stored.
async fn reset(State(stack): Shared) {
    stack.reset_mappings();
    stack.wire.clear();
}

fn matching(stack: &Stack, body: &[u8]) -> Result<Vec<Recorded>, Refusal> {
    let pattern: RequestPattern = parse(body)?;
    Ok(stack.wire.requests().into_iter().filter(|entry| pattern.matches(entry.service, entry)).collect())
}

async fn count(State(stack): Shared, body: Bytes) -> Result<Json<Value>, Refusal> {
    Ok(Json(json!({ "count": matching(&stack, &body)?.len() })))
}

async fn find(State(stack): Shared, body: Bytes) -> Result<Json<Value>, Refusal> {
    let requests: Vec<_> = matching(&stack, &body)?.iter().map(describe).collect();
    Ok(Json(json!({ "requests": requests })))
}

fn describe(entry: &Recorded) -> Value {
    let headers: Map<_, _> =
        entry.headers.keys().map(|name| (name.to_string(), entry.header(name.as_str()).into())).collect();
    let body = String::from_utf8_lossy(&entry.body);
    json!({ "service": entry.service, "method": entry.method, "url": entry.target, "headers": headers, "body": body })
}

//! A user's sessions, for the user and for operators.

use axum::Json;
use http::StatusCode;

use super::grants::TokenAnswer;
use crate::{
    backend::identity::{Credential, builtin::devices::SessionView},
    http::extract::{Segment, Shared, UserItem},
    model::{
        Result,
        caller::{Caller, Origin},
        id::UserId,
    },
    service::{access::session::Session, signin::sessions},
};

/// List one's own sessions
#[utoipa::path(get, path = "/account/sessions", tag = "account",
    responses((status = 200, description = "The newest 200", body = Vec<SessionView>)))]
pub async fn list_own_sessions(
    service: Shared,
    origin: Origin,
    session: Session,
    credential: Credential,
) -> Result<Json<Vec<SessionView>>> {
    sessions::list(&service, &session.as_caller(&service, &origin), session.record.id(), Some(&credential))
        .await
        .map(Json)
}

/// End all of one's own sessions but this one
#[utoipa::path(delete, path = "/account/sessions", tag = "account", responses((status = 204, description = "They have ended")))]
pub async fn end_other_sessions(
    service: Shared,
    origin: Origin,
    session: Session,
    credential: Credential,
) -> Result<StatusCode> {
    sessions::end_all(&service, &session.as_owner(&service, &origin)?, session.record.id(), Some(&credential)).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// End one of one's own sessions
#[utoipa::path(delete, path = "/account/sessions/{session}", tag = "account", params(("session" = String, Path)),
    responses((status = 204, description = "It has ended")))]
pub async fn end_own_session(
    service: Shared,
    origin: Origin,
    session: Session,
    Segment(which): Segment,
) -> Result<StatusCode> {
    sessions::end(&service, &session.as_owner(&service, &origin)?, session.record.id(), &which).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List a user's sessions
#[utoipa::path(get, path = "/users/{id}/sessions", tag = "accounts", params(("id" = String, Path)),
    responses((status = 200, description = "The newest 200", body = Vec<SessionView>)))]
pub async fn list_sessions(service: Shared, caller: Caller, id: UserId) -> Result<Json<Vec<SessionView>>> {
    sessions::list(&service, &caller, &id, None).await.map(Json)
}

/// End all of a user's sessions
#[utoipa::path(delete, path = "/users/{id}/sessions", tag = "accounts", params(("id" = String, Path)),
    responses((status = 204, description = "They have ended")))]
pub async fn end_sessions(service: Shared, caller: Caller, id: UserId) -> Result<StatusCode> {
    sessions::end_all(&service, &caller, &id, None).await.map(|()| StatusCode::NO_CONTENT)
}

/// End one of a user's sessions
#[utoipa::path(delete, path = "/users/{id}/sessions/{session}", tag = "accounts",
    params(("id" = String, Path), ("session" = String, Path)), responses((status = 204, description = "It has ended")))]
pub async fn end_session(service: Shared, caller: Caller, UserItem(id, which): UserItem) -> Result<StatusCode> {
    sessions::end(&service, &caller, &id, &which).await.map(|()| StatusCode::NO_CONTENT)
}

/// Get a short token to act as a user
#[utoipa::path(post, path = "/users/{id}/impersonate", tag = "accounts", params(("id" = String, Path)),
    responses((status = 200, description = "An access token with an `act` claim", body = TokenAnswer)))]
pub async fn impersonate(service: Shared, caller: Caller, id: UserId) -> Result<Json<TokenAnswer>> {
    Ok(Json(sessions::impersonate(&service, &caller, &id).await?.into()))
}

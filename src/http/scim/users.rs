//! SCIM Users.

use axum::response::Response;
use http::StatusCode;

use super::{
    exchange::{Exchange, list},
    shapes::{Choosing, Failures, ScimDocument, Searching},
};
use crate::{
    http::extract::{Input, Segment, Shared},
    model::{
        Result,
        caller::Caller,
        id::UserId,
        json::Object,
        scim::{patch::Edit, search::Search},
    },
    service::scim::users,
};

fn user_id(text: &str) -> Result<UserId> {
    UserId::parse(text).ok_or_else(users::not_found)
}

/// List Users
#[utoipa::path(get, path = "/scim/v2/Users", tag = "scim", params(Searching, Choosing),
    responses(Failures,
        (status = 200, description = "A ListResponse", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_list_users(service: Shared, caller: Caller, search: Search) -> Result<Response> {
    Ok(list(&search, users::search(&service, &caller, &search).await?))
}

/// Search Users
#[utoipa::path(post, path = "/scim/v2/Users/.search", tag = "scim",
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 200, description = "A ListResponse", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_search_users(service: Shared, caller: Caller, Input(body): Input<Object>) -> Result<Response> {
    scim_list_users(service, caller, Search::parse(&body)?).await
}

/// Create a User
#[utoipa::path(post, path = "/scim/v2/Users", tag = "scim", params(Choosing),
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 201, description = "The User", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_create_user(
    service: Shared,
    caller: Caller,
    exchange: Exchange,
    Input(body): Input<Object>,
) -> Result<Response> {
    Ok(exchange.created(users::create(&service, &caller, &body).await?))
}

/// Read a User
#[utoipa::path(get, path = "/scim/v2/Users/{id}", tag = "scim", params(("id" = String, Path), Choosing),
    responses(Failures,
        (status = 200, description = "The User", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_get_user(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    exchange: Exchange,
) -> Result<Response> {
    Ok(exchange.resource(users::get(&service, &caller, &user_id(&id)?).await?))
}

/// Replace the mapped attributes of a User
#[utoipa::path(put, path = "/scim/v2/Users/{id}", tag = "scim", params(("id" = String, Path), Choosing),
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 200, description = "The User", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_replace_user(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    exchange: Exchange,
    Input(body): Input<Object>,
) -> Result<Response> {
    let edit = Edit::whole(&body)?;
    Ok(exchange.resource(users::edit(&service, &caller, &user_id(&id)?, &edit, exchange.if_match()).await?))
}

/// Patch a User
#[utoipa::path(patch, path = "/scim/v2/Users/{id}", tag = "scim", params(("id" = String, Path), Choosing),
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 200, description = "The User", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_patch_user(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    exchange: Exchange,
    Input(body): Input<Object>,
) -> Result<Response> {
    let edit = Edit::partial(&body)?;
    Ok(exchange.resource(users::edit(&service, &caller, &user_id(&id)?, &edit, exchange.if_match()).await?))
}

/// Delete a User
#[utoipa::path(delete, path = "/scim/v2/Users/{id}", tag = "scim", params(("id" = String, Path)),
    responses(Failures, (status = 204, description = "It is gone for good")))]
pub async fn scim_delete_user(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    exchange: Exchange,
) -> Result<StatusCode> {
    users::delete(&service, &caller, &user_id(&id)?, exchange.if_match()).await.map(|()| StatusCode::NO_CONTENT)
}

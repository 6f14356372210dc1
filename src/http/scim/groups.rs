//! SCIM Groups.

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
        json::Object,
        scim::{patch::Edit, search::Search},
    },
    service::scim::groups,
};

/// List Groups
#[utoipa::path(get, path = "/scim/v2/Groups", tag = "scim", params(Searching, Choosing),
    responses(Failures,
        (status = 200, description = "A ListResponse", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_list_groups(service: Shared, caller: Caller, search: Search) -> Result<Response> {
    Ok(list(&search, groups::search(&service, &caller, &search).await?))
}

/// Search Groups
#[utoipa::path(post, path = "/scim/v2/Groups/.search", tag = "scim",
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 200, description = "A ListResponse", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_search_groups(service: Shared, caller: Caller, Input(body): Input<Object>) -> Result<Response> {
    scim_list_groups(service, caller, Search::parse(&body)?).await
}

/// Create a Group
#[utoipa::path(post, path = "/scim/v2/Groups", tag = "scim", params(Choosing),
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 201, description = "The Group", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_create_group(
    service: Shared,
    caller: Caller,
    exchange: Exchange,
    Input(body): Input<Object>,
) -> Result<Response> {
    Ok(exchange.created(groups::create(&service, &caller, &Edit::whole(&body)?).await?))
}

/// Read a Group
#[utoipa::path(get, path = "/scim/v2/Groups/{id}", tag = "scim", params(("id" = String, Path), Choosing),
    responses(Failures,
        (status = 200, description = "The Group", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_get_group(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    exchange: Exchange,
) -> Result<Response> {
    Ok(exchange.resource(groups::get(&service, &caller, &id, &exchange.choice).await?))
}

/// Replace the mapped attributes of a Group
#[utoipa::path(put, path = "/scim/v2/Groups/{id}", tag = "scim", params(("id" = String, Path), Choosing),
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 200, description = "The Group", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_replace_group(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    exchange: Exchange,
    Input(body): Input<Object>,
) -> Result<Response> {
    let edit = Edit::whole(&body)?;
    Ok(exchange.resource(groups::edit(&service, &caller, &id, &edit, exchange.if_match()).await?))
}

/// Patch a Group
#[utoipa::path(patch, path = "/scim/v2/Groups/{id}", tag = "scim", params(("id" = String, Path), Choosing),
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 200, description = "The Group", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_patch_group(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    exchange: Exchange,
    Input(body): Input<Object>,
) -> Result<Response> {
    let edit = Edit::partial(&body)?;
    Ok(exchange.resource(groups::edit(&service, &caller, &id, &edit, exchange.if_match()).await?))
}

/// Delete a Group
#[utoipa::path(delete, path = "/scim/v2/Groups/{id}", tag = "scim", params(("id" = String, Path)),
    responses(Failures, (status = 204, description = "It is gone for good")))]
pub async fn scim_delete_group(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    exchange: Exchange,
) -> Result<StatusCode> {
    groups::delete(&service, &caller, &id, exchange.if_match()).await.map(|()| StatusCode::NO_CONTENT)
}

//! The routes that are about the whole server: discovery, and the search across types.

use axum::response::Response;
use http::StatusCode;
use serde_json::Value;

use super::{
    exchange::{answer, list},
    shapes::{Failures, ScimDocument},
};
use crate::{
    http::extract::{Input, Segment, Shared},
    model::{
        Code, Error, Result,
        caller::Caller,
        json::Object,
        scim::search::{Page, Search},
    },
    service::scim,
};

/// As the RFC asks, a filter is refused, so that no client takes the whole list for its matches.
fn all_of(documents: Vec<Value>, search: &Search) -> Result<Response> {
    match search.filter {
        Some(_) => Err(Error::new(Code::InvalidFilter, "Discovery documents cannot be filtered")
            .with_status(StatusCode::FORBIDDEN)),
        None => Ok(answer(Page::whole(documents).render(0))),
    }
}

fn one_of(documents: Vec<Value>, id: &str) -> Result<Response> {
    let found = documents.into_iter().find(|document| document["id"] == id);
    found.map(answer).ok_or_else(|| Error::new(Code::NotFound, "No schema or resource type has this id"))
}

/// Read what the SCIM server supports
#[utoipa::path(get, path = "/scim/v2/ServiceProviderConfig", tag = "scim",
    responses(Failures,
        (status = 200, description = "Its features", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_configuration(service: Shared) -> Response {
    answer(scim::configuration(&service))
}

/// List SCIM resource types
#[utoipa::path(get, path = "/scim/v2/ResourceTypes", tag = "scim",
    responses(Failures,
        (status = 200, description = "A ListResponse", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_list_resource_types(service: Shared, search: Search) -> Result<Response> {
    all_of(scim::resource_types(&service).await?, &search)
}

/// Read a SCIM resource type
#[utoipa::path(get, path = "/scim/v2/ResourceTypes/{id}", tag = "scim", params(("id" = String, Path)),
    responses(Failures,
        (status = 200, description = "Its definition", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_get_resource_type(service: Shared, Segment(id): Segment) -> Result<Response> {
    one_of(scim::resource_types(&service).await?, &id)
}

/// List SCIM schemas
#[utoipa::path(get, path = "/scim/v2/Schemas", tag = "scim",
    responses(Failures,
        (status = 200, description = "A ListResponse", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_list_schemas(service: Shared, search: Search) -> Result<Response> {
    all_of(scim::schemas(&service).await?, &search)
}

/// Read a SCIM schema
#[utoipa::path(get, path = "/scim/v2/Schemas/{id}", tag = "scim", params(("id" = String, Path)),
    responses(Failures,
        (status = 200, description = "Its definition", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_get_schema(service: Shared, Segment(id): Segment) -> Result<Response> {
    one_of(scim::schemas(&service).await?, &id)
}

/// Search Users and Groups
#[utoipa::path(post, path = "/scim/v2/.search", tag = "scim",
    request_body(content = ScimDocument, content_type = "application/scim+json"),
    responses(Failures,
        (status = 200, description = "A ListResponse", body = ScimDocument, content_type = "application/scim+json")))]
pub async fn scim_search(service: Shared, caller: Caller, Input(body): Input<Object>) -> Result<Response> {
    let search = Search::parse(&body)?;
    Ok(list(&search, scim::search_all(&service, &caller, &search).await?))
}

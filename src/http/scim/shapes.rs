//! For the OpenAPI document. The attributes depend on the group's schema, so `/scim/v2/Schemas` describes them.
#![expect(dead_code, reason = "these types are described, never built")]

use std::collections::HashMap;

use serde_json::Value;
use utoipa::{IntoParams, IntoResponses, ToSchema};

/// A resource or a message of RFC 7643 or RFC 7644.
#[derive(ToSchema)]
pub struct ScimDocument(HashMap<String, Value>);

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct ScimError {
    schemas: Vec<String>,
    status: String,
    scim_type: Option<String>,
    detail: String,
}

#[derive(IntoResponses)]
pub enum Failures {
    /// The request was refused
    #[response(status = "4XX", content_type = "application/scim+json")]
    Refused(#[to_schema] ScimError),
    /// Muster or a backend failed
    #[response(status = "5XX", content_type = "application/scim+json")]
    Failed(#[to_schema] ScimError),
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query, rename_all = "camelCase")]
pub struct Choosing {
    /// The attributes to show, separated by commas.
    attributes: Option<String>,
    /// The attributes to leave out, separated by commas.
    excluded_attributes: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query, rename_all = "camelCase")]
pub struct Searching {
    /// Such as `userName eq "ada"`.
    filter: Option<String>,
    sort_by: Option<String>,
    /// `ascending` or `descending`.
    sort_order: Option<String>,
    /// Counts from 1.
    start_index: Option<i64>,
    /// The size of the page: 100 by default, and 200 at most.
    count: Option<i64>,
}

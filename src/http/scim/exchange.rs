//! What every SCIM request may carry besides its body, and the answers that follow from it.

use axum::{
    extract::FromRequestParts,
    response::{IntoResponse, Response},
};
use http::{StatusCode, header, request::Parts};
use serde_json::Value;

use crate::{
    http::{extract::Query, headers::text},
    model::{
        Error, Result,
        json::Object,
        scim::{
            search::{Choice, Page, Search},
            version,
        },
    },
};

pub fn answer(body: Value) -> Response {
    ([(header::CONTENT_TYPE, "application/scim+json")], body.to_string()).into_response()
}

pub fn list(search: &Search, page: Page) -> Response {
    let resources = page.resources.into_iter().map(|resource| search.choice.apply(resource)).collect();
    answer(Page { resources, ..page }.render(search.skip))
}

/// Parameters that SCIM does not define are ignored: Entra ID adds flags of its own.
async fn parameters(parts: &mut Parts) -> Result<Object> {
    let Query(parameters) = Query::from_request_parts(parts, &()).await?;
    Ok(parameters.into_iter().map(|(name, value)| (name, value.into())).collect())
}

impl<S: Sync> FromRequestParts<S> for Search {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Self::parse(&parameters(parts).await?)
    }
}

/// A request about one resource.
pub struct Exchange {
    pub choice: Choice,
    if_match: Option<String>,
    if_none_match: Option<String>,
}

impl<S: Sync> FromRequestParts<S> for Exchange {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Ok(Self {
            choice: Choice::parse(&parameters(parts).await?)?,
            if_match: text(&parts.headers, "if-match"),
            if_none_match: if parts.method.is_safe() { text(&parts.headers, "if-none-match") } else { None },
        })
    }
}

impl Exchange {
    pub fn if_match(&self) -> Option<&str> {
        self.if_match.as_deref()
    }

    pub fn created(&self, resource: Value) -> Response {
        let location = resource["meta"]["location"].as_str().unwrap_or_default().to_owned();
        (StatusCode::CREATED, [(header::LOCATION, location)], self.resource(resource)).into_response()
    }

    pub fn resource(&self, resource: Value) -> Response {
        let Some(version) = resource["meta"]["version"].as_str().map(str::to_owned) else {
            return answer(self.choice.apply(resource));
        };
        let response = match self.if_none_match.as_ref().is_some_and(|header| version::is_listed(&version, header)) {
            true => StatusCode::NOT_MODIFIED.into_response(),
            false => answer(self.choice.apply(resource)),
        };
        ([(header::ETAG, version)], response).into_response()
    }
}

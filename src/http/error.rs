//! The one place where an error becomes an answer.

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{HeaderValue, StatusCode, header};
use serde::Serialize;
use utoipa::ToSchema;

use crate::model::{Error, error::Problem};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ErrorBody {
    status_code: u16,
    /// The HTTP reason phrase.
    error: String,
    message: String,
    /// Stable, for clients to branch on.
    code: String,
    /// For invalid input, every problem.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    details: Vec<Problem>,
}

impl ErrorBody {
    pub fn of(error: &Error) -> Self {
        Self {
            status_code: error.status.as_u16(),
            error: error.status.canonical_reason().unwrap_or_default().into(),
            message: error.message.clone(),
            code: error.code.to_string(),
            details: error.details.clone(),
        }
    }
}

/// Returns `body` the error's status and headers, and leaves the error for the request log.
pub fn respond(error: Error, body: impl IntoResponse) -> Response {
    let mut response = (error.status, body).into_response();
    if let Some(wait) = error.retry_after {
        response.headers_mut().insert(header::RETRY_AFTER, (wait.as_secs_f64().ceil().max(1.0) as u64).into());
    }
    if error.status == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response.extensions_mut().insert(error);
    response
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let body = Json(ErrorBody::of(&self));
        respond(self, body)
    }
}

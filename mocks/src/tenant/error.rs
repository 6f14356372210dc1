//! The errors of Auth0's Management API.

use serde_json::json;

use crate::wire::{Reply, reason};

pub type Outcome<T> = Result<T, ApiError>;

#[derive(Debug)]
pub struct ApiError {
    pub status: u16,
    pub code: Option<&'static str>,
    pub message: String,
}

impl ApiError {
    pub fn new(status: u16, code: &'static str, message: impl Into<String>) -> Self {
        Self { status, code: Some(code), message: message.into() }
    }

    pub fn uncoded(status: u16, message: impl Into<String>) -> Self {
        Self { status, code: None, message: message.into() }
    }

    pub fn invalid_body(problem: &str) -> Self {
        Self::new(400, "invalid_body", format!("Payload validation error: '{problem}'."))
    }

    pub fn invalid_query(problem: &str) -> Self {
        Self::new(400, "invalid_query_string", format!("Query validation error: '{problem}'."))
    }

    pub fn invalid_uri(format: &str) -> Self {
        Self::new(
            400,
            "invalid_uri",
            format!("Path validation error: 'Object didn't pass validation for format {format}'."),
        )
    }

    pub fn unsupported(message: impl Into<String>) -> Self {
        Self::new(400, "operation_not_supported", message)
    }

    pub fn no_user() -> Self {
        Self::new(404, "inexistent_user", "The user does not exist.")
    }

    pub fn no_connection() -> Self {
        Self::new(400, "inexistent_connection", "The connection does not exist.")
    }

    pub fn into_reply(self) -> Reply {
        let mut body = json!({ "statusCode": self.status, "error": reason(self.status), "message": self.message });
        if let Some(code) = self.code {
            body["errorCode"] = code.into();
        }
        Reply::json(self.status, &body)
    }
}

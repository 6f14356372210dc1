//! SCIM's kinds of error, and its error body.

use http::StatusCode;
use serde_json::{Value, json};

use crate::model::{Code, Error};

pub fn invalid_filter(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidFilter, message)
}

pub fn invalid_path(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidPath, message)
}

pub fn invalid_syntax(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidBody, message)
}

pub fn invalid_value(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidValue, message)
}

pub fn no_target(message: impl Into<String>) -> Error {
    Error::new(Code::NoTarget, message)
}

pub fn mutability(message: impl Into<String>) -> Error {
    Error::new(Code::FieldNotEditable, message)
}

pub fn too_many(message: impl Into<String>) -> Error {
    Error::new(Code::TooMany, message)
}

pub fn changed() -> Error {
    Error::new(Code::VersionMismatch, "The resource has changed since that version")
}

fn scim_type(error: &Error) -> Option<&'static str> {
    Some(match error.code {
        Code::DuplicateUser | Code::DuplicateRole => "uniqueness",
        _ if error.status != StatusCode::BAD_REQUEST => return None,
        Code::InvalidFilter => "invalidFilter",
        Code::InvalidPath => "invalidPath",
        Code::InvalidBody | Code::InvalidJson | Code::TooDeep
            if error.details.iter().all(|problem| problem.path.is_empty()) =>
        {
            "invalidSyntax"
        }
        Code::NoTarget => "noTarget",
        Code::FieldNotEditable => "mutability",
        Code::TooMany => "tooMany",
        _ => "invalidValue",
    })
}

pub fn body(error: &Error) -> Value {
    let mut body = json!({
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:Error"],
        "status": error.status.as_str(),
        "detail": error.message,
    });
    if let Some(scim_type) = scim_type(error) {
        body["scimType"] = scim_type.into();
    }
    body
}

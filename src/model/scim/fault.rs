//! SCIM's kinds of error, and its error body.

use http::StatusCode;
use serde_json::{Value, json};

use crate::model::Error;

pub fn invalid_filter(message: impl Into<String>) -> Error {
    Error::invalid("invalid_filter", message)
}

pub fn invalid_path(message: impl Into<String>) -> Error {
    Error::invalid("invalid_path", message)
}

pub fn invalid_syntax(message: impl Into<String>) -> Error {
    Error::invalid("invalid_body", message)
}

pub fn invalid_value(message: impl Into<String>) -> Error {
    Error::invalid("invalid_value", message)
}

pub fn no_target(message: impl Into<String>) -> Error {
    Error::invalid("no_target", message)
}

pub fn mutability(message: impl Into<String>) -> Error {
    Error::invalid("field_not_editable", message)
}

pub fn too_many(message: impl Into<String>) -> Error {
    Error::invalid("too_many", message)
}

pub fn changed() -> Error {
    Error::new(StatusCode::PRECONDITION_FAILED, "version_mismatch", "The resource has changed since that version")
}

fn scim_type(error: &Error) -> Option<&'static str> {
    Some(match error.code {
        "duplicate_user" | "duplicate_role" => "uniqueness",
        _ if error.status != StatusCode::BAD_REQUEST => return None,
        "invalid_filter" => "invalidFilter",
        "invalid_path" => "invalidPath",
        "invalid_body" | "invalid_json" | "too_deep" if error.details.iter().all(|problem| problem.path.is_empty()) => {
            "invalidSyntax"
        }
        "no_target" => "noTarget",
        "field_not_editable" => "mutability",
        "too_many" => "tooMany",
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

//! The service's errors.

use serde_json::json;

use super::CrudVersion;
use crate::wire::{Reply, reason};

pub(super) type Outcome<T> = Result<T, Failure>;

#[derive(Debug)]
pub(super) enum Failure {
    NotFound,
    Service {
        status: u16,
        code: Option<&'static str>,
        message: String,
    },
    /// MongoDB refused the operation. On a list, that closes the connection.
    Database {
        code: u32,
        message: String,
    },
}

const DUPLICATE_KEY: u32 = 11000;

impl Failure {
    pub fn new(status: u16, message: impl Into<String>) -> Self {
        Self::Service { status, code: None, message: message.into() }
    }

    pub fn coded(status: u16, code: &'static str, message: impl Into<String>) -> Self {
        Self::Service { status, code: Some(code), message: message.into() }
    }

    pub fn invalid(place: &str, problem: &str) -> Self {
        Self::coded(400, "FST_ERR_VALIDATION", format!("{place} {problem}"))
    }

    pub fn pattern(place: &str, pattern: &str) -> Self {
        Self::invalid(place, &format!("must match pattern \"{pattern}\""))
    }

    pub fn missing(place: &str, name: &str) -> Self {
        Self::invalid(place, &format!("must have required property '{name}'"))
    }

    pub fn additional(place: &str, name: &str) -> Self {
        let problem = "must NOT have additional properties";
        Self::new(400, format!("{place} {problem}. Property \"{name}\" is not defined in validation schema"))
    }

    /// Something the real service does and the mock does not.
    pub fn not_mocked(what: &str) -> Self {
        Self::new(501, format!("The mock does not implement {what}"))
    }

    pub fn database(code: u32, message: impl Into<String>) -> Self {
        Self::Database { code, message: message.into() }
    }

    pub fn duplicate(collection: &str, index: &str, key: &str) -> Self {
        let message = format!("E11000 duplicate key error collection: crud.{collection} index: {index} dup key: {key}");
        Self::database(DUPLICATE_KEY, message)
    }

    /// Creates and imports, and they alone, report a duplicate as the client's fault.
    pub fn on_create(self, version: CrudVersion) -> Self {
        match self {
            Self::Database { code: DUPLICATE_KEY, message } => {
                Self::new(if version == CrudVersion::V6 { 422 } else { 409 }, message)
            }
            other => other,
        }
    }

    pub fn on_find_and_modify(self) -> Self {
        match self {
            Self::Database { code, message } => {
                Self::database(code, format!("Plan executor error during findAndModify :: caused by :: {message}"))
            }
            other => other,
        }
    }

    pub fn into_reply(self) -> Reply {
        let (status, code, message) = match self {
            Self::NotFound => return Reply::json(404, &json!({ "error": "not found" })),
            Self::Service { status, code: None, message } => return Reply::problem(status, &message),
            Self::Service { status, code: Some(code), message } => (status, code.to_owned(), message),
            Self::Database { code, message } => (500, code.to_string(), message),
        };
        Reply::json(status, &json!({ "statusCode": status, "code": code, "error": reason(status), "message": message }))
    }
}

impl From<serde_json::Error> for Failure {
    /// JSON in a parameter or a header is parsed unguarded, so a syntax error there is a 500.
    fn from(error: serde_json::Error) -> Self {
        Self::new(500, error.to_string())
    }
}

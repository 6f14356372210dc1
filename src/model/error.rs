//! The one error type that every layer returns.

use std::{fmt, time::Duration};

use http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

pub type Result<T, E = Error> = std::result::Result<T, E>;

const WRITE_CONFLICT: &str = "write_conflict";

/// One thing wrong with an input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub struct Problem {
    /// JSON Pointer to the value at fault; empty for the input as a whole.
    pub path: String,
    pub message: String,
}

impl Problem {
    pub fn new(path: impl Into<String>, message: impl Into<String>) -> Self {
        Self { path: path.into(), message: message.into() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.strip_prefix('/') {
            Some(path) => write!(f, "{}: {}", path.replace('/', "."), self.message),
            None => f.write_str(&self.message),
        }
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub status: StatusCode,
    /// Stable, for clients to branch on.
    pub code: &'static str,
    pub message: String,
    pub details: Vec<Problem>,
    pub retry_after: Option<Duration>,
    /// The call that failed may have taken effect, or may still.
    pub uncertain: bool,
}

impl Error {
    pub fn new(status: StatusCode, code: &'static str, message: impl Into<String>) -> Self {
        Self { status, code, message: message.into(), details: Vec::new(), retry_after: None, uncertain: false }
    }

    pub fn invalid(code: &'static str, message: impl Into<String>) -> Self {
        let error = Self::new(StatusCode::BAD_REQUEST, code, message);
        Self { details: vec![Problem::new("", error.message.clone())], ..error }
    }

    pub fn problems(code: &'static str, details: Vec<Problem>) -> Self {
        const SHOWN_IN_MESSAGE: usize = 5;
        let mut listed: Vec<String> = details.iter().take(SHOWN_IN_MESSAGE).map(Problem::to_string).collect();
        if details.len() > SHOWN_IN_MESSAGE {
            listed.push(format!("and {} more", details.len() - SHOWN_IN_MESSAGE));
        }
        Self { details, ..Self::new(StatusCode::BAD_REQUEST, code, listed.join("; ")) }
    }

    /// Invalid input in one field, named by its dotted path.
    pub fn field(code: &'static str, field: &str, message: impl Into<String>) -> Self {
        Self::problems(code, vec![Problem::new(format!("/{}", field.replace('.', "/")), message)])
    }

    pub fn unauthenticated(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, code, message)
    }

    pub fn invalid_token() -> Self {
        Self::unauthenticated("invalid_token", "The token is not valid, has expired or was revoked")
    }

    pub fn forbidden(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, code, message)
    }

    pub fn not_found(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, code, message)
    }

    pub fn user_not_found() -> Self {
        Self::not_found("user_not_found", "No such user. One that is not PUBLIC is found only with _st")
    }

    pub fn conflict(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(StatusCode::CONFLICT, code, message)
    }

    pub fn duplicate(message: impl Into<String>) -> Self {
        Self::conflict("duplicate_user", message)
    }

    pub fn taken(field: &str) -> Self {
        Self::duplicate(format!("Another user already has this {field}"))
    }

    /// A compare-and-set found that somebody else had written first.
    pub fn stale() -> Self {
        Self::conflict(WRITE_CONFLICT, "The user was changed by someone else at the same time; try again")
    }

    pub fn is_stale(&self) -> bool {
        self.code == WRITE_CONFLICT
    }

    pub fn too_large(message: impl Into<String>) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message)
    }

    pub fn throttled(code: &'static str, message: impl Into<String>, retry_after: Duration) -> Self {
        Self { retry_after: Some(retry_after), ..Self::new(StatusCode::TOO_MANY_REQUESTS, code, message) }
    }

    pub fn upstream(message: impl Into<String>) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "upstream_error", message)
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal_error", cause.to_string())
    }

    pub fn uncertain(self) -> Self {
        Self { uncertain: true, ..self }
    }

    /// The request itself was turned down, so repeating it cannot help.
    pub fn is_refusal(&self) -> bool {
        self.status.is_client_error() && self.status != StatusCode::TOO_MANY_REQUESTS
    }

    /// Names the operation in a server-side failure; a refusal already speaks for itself.
    pub fn during(mut self, operation: &str) -> Self {
        if self.status.is_server_error() {
            self.message = format!("Error while {operation}: {}", self.message);
        }
        self
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::internal(format!("Stored JSON cannot be read: {error}"))
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(_: tokio::task::JoinError) -> Self {
        Self::internal("The work stopped unexpectedly").uncertain()
    }
}

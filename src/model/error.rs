//! The one error type that every layer returns.

use std::{fmt, time::Duration};

use http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::Code;

pub type Result<T, E = Error> = std::result::Result<T, E>;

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
    pub code: Code,
    pub message: String,
    pub details: Vec<Problem>,
    pub retry_after: Option<Duration>,
    /// The call that failed may have taken effect, or may still.
    pub uncertain: bool,
    /// Trying the same thing again later can help.
    pub retryable: bool,
}

impl Error {
    /// An error with the code's usual status. Invalid input also gets its message as its one detail.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        let message = message.into();
        let status = code.status();
        let details = if status == StatusCode::BAD_REQUEST { vec![Problem::new("", &message)] } else { Vec::new() };
        Self { status, code, message, details, retry_after: None, uncertain: false, retryable: code.is_retryable() }
    }

    pub fn problems(code: Code, details: Vec<Problem>) -> Self {
        const SHOWN_IN_MESSAGE: usize = 5;
        let mut listed: Vec<String> = details.iter().take(SHOWN_IN_MESSAGE).map(Problem::to_string).collect();
        if details.len() > SHOWN_IN_MESSAGE {
            listed.push(format!("and {} more", details.len() - SHOWN_IN_MESSAGE));
        }
        Self { details, ..Self::new(code, listed.join("; ")) }
    }

    /// Invalid input in one field, named by its dotted path.
    pub fn field(code: Code, field: &str, message: impl Into<String>) -> Self {
        Self::problems(code, vec![Problem::new(format!("/{}", field.replace('.', "/")), message)])
    }

    pub fn invalid_token() -> Self {
        Self::new(Code::InvalidToken, "The token is not valid, has expired or was revoked")
    }

    pub fn user_not_found() -> Self {
        Self::new(Code::UserNotFound, "No such user. One that is not PUBLIC is found only with _st")
    }

    pub fn duplicate(message: impl Into<String>) -> Self {
        Self::new(Code::DuplicateUser, message)
    }

    pub fn taken(field: &str) -> Self {
        Self::duplicate(format!("Another user already has this {field}"))
    }

    /// A compare-and-set found that somebody else had written first.
    pub fn stale() -> Self {
        Self::new(Code::WriteConflict, "The user was changed by someone else at the same time; try again")
    }

    pub fn is_stale(&self) -> bool {
        self.code == Code::WriteConflict
    }

    pub fn too_large(message: impl Into<String>) -> Self {
        Self::new(Code::TooLarge, message)
    }

    pub fn throttled(code: Code, message: impl Into<String>, retry_after: Duration) -> Self {
        Self { retry_after: Some(retry_after), ..Self::new(code, message) }
    }

    pub fn upstream(message: impl Into<String>) -> Self {
        Self::new(Code::UpstreamError, message)
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(Code::InternalError, cause.to_string())
    }

    pub fn uncertain(self) -> Self {
        Self { uncertain: true, ..self }
    }

    /// Marks a failure that will be the same however often it is tried.
    pub fn permanent(self) -> Self {
        Self { retryable: false, ..self }
    }

    /// Returns the error a status other than its code's usual one.
    pub fn with_status(self, status: StatusCode) -> Self {
        let details = if status == StatusCode::BAD_REQUEST { self.details } else { Vec::new() };
        Self { status, details, ..self }
    }

    /// The request was turned down, and no backend failed. `retryable` says whether to try again.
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

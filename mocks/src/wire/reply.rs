//! What a mock answers, and the trait by which it does.

use bytes::Bytes;
use http::StatusCode;
use http_body_util::Full;
use serde_json::{Value, json};

use super::Request;

/// Handlers are synchronous, so a request is applied whole or not at all, whatever its client does meanwhile.
pub(crate) trait Handler: Send + Sync {
    /// `None` closes the connection without an answer.
    fn handle(&self, request: &Request) -> Option<Reply>;

    /// How this service words a failure that a test injects.
    fn injected(&self, _request: &Request, status: u16) -> Reply {
        Reply::problem(status, reason(status))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Reply {
    pub status: u16,
    headers: Vec<(String, String)>,
    pub body: Bytes,
}

impl Reply {
    pub fn empty(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: Bytes::new() }
    }

    pub fn text(status: u16, content_type: &str, body: impl Into<Bytes>) -> Self {
        Self { body: body.into(), ..Self::empty(status) }.header("content-type", content_type)
    }

    pub fn json(status: u16, body: &Value) -> Self {
        Self::text(status, "application/json; charset=utf-8", body.to_string())
    }

    pub fn ok(body: impl Into<Value>) -> Self {
        Self::json(200, &body.into())
    }

    /// The error body of the platform's Node services.
    pub fn problem(status: u16, message: &str) -> Self {
        Self::json(status, &json!({ "statusCode": status, "error": reason(status), "message": message }))
    }

    pub fn no_route(request: &Request) -> Self {
        Self::problem(404, &format!("Route {}:{} not found", request.method, request.path))
    }

    pub fn header(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.push((name.to_ascii_lowercase(), value.to_string()));
        self
    }

    pub fn has_header(&self, name: &str) -> bool {
        self.headers.iter().any(|(set, _)| set == name)
    }

    pub(super) fn into_response(self) -> http::Result<http::Response<Full<Bytes>>> {
        let start = http::Response::builder().status(self.status);
        let head = self.headers.into_iter().fold(start, |head, (name, value)| head.header(name, value));
        head.body(Full::new(self.body))
    }
}

pub(crate) fn reason(status: u16) -> &'static str {
    StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason()).unwrap_or("Unknown")
}

/// The answer to the probes that every platform service has, if `request` is one.
pub(crate) fn health(request: &Request, name: &str, version: &str) -> Option<Reply> {
    let is_probe =
        request.method == "GET" && matches!(request.path.as_str(), "/-/healthz" | "/-/ready" | "/-/check-up");
    is_probe.then(|| Reply::ok(json!({ "name": name, "status": "OK", "version": version })))
}

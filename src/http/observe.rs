//! What every request gets: an id, a log line, a latency figure and safe default headers.

use std::time::Instant;

use axum::{
    extract::{MatchedPath, Request},
    middleware::Next,
    response::{IntoResponse, Response},
};
use http::{HeaderValue, Method, header};

use super::{extract::Shared, headers::REQUEST_ID};
use crate::{
    backend::metrics::RequestLabels,
    model::{Error, id},
};

const MAX_REQUEST_ID_BYTES: usize = 128;

/// Any word is a valid method, and each would become a label.
fn method_label(method: &Method) -> &'static str {
    let known = ["GET", "POST", "PATCH", "PUT", "DELETE", "HEAD", "OPTIONS"];
    known.into_iter().find(|known| method == known).unwrap_or("other")
}

pub async fn observe(service: Shared, mut request: Request, next: Next) -> Response {
    let started = Instant::now();
    let given = request
        .headers()
        .get(REQUEST_ID)
        .filter(|id| (1..=MAX_REQUEST_ID_BYTES).contains(&id.len()) && id.to_str().is_ok());
    let request_id =
        given.cloned().or_else(|| id::mint(service.now()).try_into().ok()).unwrap_or(HeaderValue::from_static("-"));
    request.headers_mut().insert(REQUEST_ID, request_id.clone());
    let method = method_label(request.method());
    let uri = request.uri().clone();
    let route = request.extensions().get::<MatchedPath>().map_or("unknown", MatchedPath::as_str).to_owned();
    let host = request.headers().get(header::HOST).cloned();

    let mut response = next.run(request).await;

    let status = response.status().as_u16();
    let took = started.elapsed();
    let error = response.extensions_mut().remove::<Error>();
    let id = request_id.to_str().unwrap_or_default();
    if let Some(error) = error.as_ref().filter(|error| error.status.is_server_error()) {
        tracing::error!(reqId = id, code = error.code.as_str(), %error, "request failed");
    }
    // The query is never logged: it holds the tokens of links, and what people search for. Nor is an email address.
    if !route.starts_with("/-/") || status >= 500 {
        let host = host.as_ref().and_then(|host| host.to_str().ok()).unwrap_or_default();
        tracing::info!(
            reqId = id,
            http.request.method = method,
            http.response.statusCode = status,
            url.path = if route.contains("{address}") { &route } else { uri.path() },
            host.hostname = host.rsplit_once(':').map_or(host, |(name, _)| name),
            responseTime = took.as_micros() as f64 / 1000.0,
            code = error.map(|error| error.code.as_str()),
            "request completed"
        );
    }
    service.metrics().request(&RequestLabels { method, route, status }, took);
    let headers = response.headers_mut();
    headers.insert(REQUEST_ID, request_id);
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

/// A handler is dropped when its client hangs up. A write runs as a task of its own, so it gets to its end.
pub async fn outlive_the_client(service: Shared, request: Request, next: Next) -> Response {
    if request.method().is_safe() {
        return next.run(request).await;
    }
    service.writes.spawn(next.run(request)).await.unwrap_or_else(|stopped| Error::from(stopped).into_response())
}

//! Answers while a start takes long, as a migration can. Otherwise a liveness probe would end it halfway.

use axum::{Router, response::Response};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::{
    api::operations::{health_answer, healthz},
    server,
};
use crate::model::{Error, Result};

/// Until then requests simply wait for the start to end.
const PATIENCE: std::time::Duration = std::time::Duration::from_millis(700);

async fn not_ready() -> Response {
    let mut response = health_answer(Err(Error::internal("Muster is starting")));
    response.headers_mut().insert(http::header::RETRY_AFTER, 1.into());
    response
}

/// Waits for `start`. Meanwhile `/-/healthz` answers 200 on this socket, and every other route 503.
pub async fn answer_probes_during<T>(
    socket: &std::net::TcpListener,
    start: impl Future<Output = Result<T>>,
) -> Result<T> {
    let listener = socket.try_clone().and_then(TcpListener::from_std).map_err(Error::internal)?;
    let started = CancellationToken::new();
    let _stop_when_done = started.clone().drop_guard();
    tokio::spawn(async move {
        if started.run_until_cancelled(tokio::time::sleep(PATIENCE)).await.is_some() {
            let probes = Router::new().route("/-/healthz", axum::routing::get(healthz)).fallback(not_ready);
            server::serve(listener, probes, started).await;
        }
    });
    start.await
}

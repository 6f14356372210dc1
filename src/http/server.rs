//! Accepts connections, and drops those that are too slow.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use axum::{Router, extract::ConnectInfo};
use hyper::{Request, body::Incoming, server::conn::http1};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::graceful::GracefulShutdown,
};
use tokio::{net::TcpListener, sync::Semaphore};
use tokio_io_timeout::TimeoutWriter;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

const MAX_CONNECTIONS: usize = 10_000;
const MAX_HEAD_BYTES: usize = 64 * 1024;
const FIRST_HEAD_TIME_LIMIT: Duration = Duration::from_secs(15);
/// Longer than the 60 to 90 seconds for which proxies and clients reuse a connection. If Muster closed it first, a
/// request sent at that moment would be lost.
const NEXT_HEAD_TIME_LIMIT: Duration = Duration::from_secs(120);
/// For a client that has stopped reading.
const WRITE_TIME_LIMIT: Duration = Duration::from_secs(30);

/// Serves until `stop`, then until the requests in hand are answered.
pub async fn serve(listener: TcpListener, router: Router, stop: CancellationToken) {
    let connections = GracefulShutdown::new();
    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let mut protocol = http1::Builder::new();
    protocol.timer(TokioTimer::new()).header_read_timeout(NEXT_HEAD_TIME_LIMIT).max_buf_size(MAX_HEAD_BYTES);
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        let (stream, peer) = match accepted {
            Ok(accepted) => accepted,
            Err(error) => {
                // Most often there are no file descriptors left, and trying again at once would spin.
                tracing::warn!(%error, "a connection could not be accepted");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let Ok(place) = room.clone().try_acquire_owned() else { continue };
        let _ = stream.set_nodelay(true);
        let mut stream = TimeoutWriter::new(stream);
        stream.set_timeout(Some(WRITE_TIME_LIMIT));
        let router = router.clone();
        let has_asked = Arc::new(AtomicBool::new(false));
        let silent = stays_silent(has_asked.clone());
        let handle = hyper::service::service_fn(move |mut request: Request<Incoming>| {
            has_asked.store(true, Ordering::Relaxed);
            request.extensions_mut().insert(ConnectInfo(peer));
            router.clone().oneshot(request)
        });
        let connection = connections.watch(protocol.serve_connection(TokioIo::new(Box::pin(stream)), handle));
        tokio::spawn(async move {
            let _place = place;
            tokio::select! {
                biased;
                ended = connection => ended.unwrap_or_else(|error| tracing::debug!(%error, "a connection ended badly")),
                () = silent => tracing::debug!("a connection brought no request in time"),
            }
        });
    }
    drop(listener);
    connections.shutdown().await;
}

/// Never ends if the first request comes in time.
async fn stays_silent(has_asked: Arc<AtomicBool>) {
    tokio::time::sleep(FIRST_HEAD_TIME_LIMIT).await;
    if has_asked.load(Ordering::Relaxed) {
        std::future::pending().await
    }
}

//! Keeps connections open while they are of use, and no longer.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use deadpool_postgres::{Client, Hook, HookError, Manager, ManagerConfig, PoolError, QueueMode, Runtime};
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};
use tokio_postgres::error::SqlState;
use tokio_util::task::AbortOnDropHandle;

use super::{
    connect::{Connector, Route},
    errors::explain,
};
use crate::{
    backend::db::{QUERY_TIME_LIMIT, failure},
    model::{Result, secret::random_below},
};

const CLOSE_WHEN_IDLE_FOR: Duration = Duration::from_secs(10);
const CANCEL_TIME_LIMIT: Duration = Duration::from_secs(5);

pub struct Pool {
    connections: deadpool_postgres::Pool,
    connector: Connector,
    /// Connections from before this are not used again.
    retired_at: Arc<Mutex<Instant>>,
    _closing_idle: AbortOnDropHandle<()>,
}

impl Pool {
    pub fn start(connector: Connector, size: usize) -> Result<Self> {
        let retired_at = Arc::new(Mutex::new(Instant::now()));
        let limit = retired_at.clone();
        let refuse_retired =
            Hook::sync_fn(
                move |_, metrics| {
                    if metrics.created < *limit.lock() { Err(HookError::message("retired")) } else { Ok(()) }
                },
            );
        let manager = Manager::from_connect(connector.config.clone(), connector.clone(), ManagerConfig::default());
        let connections = deadpool_postgres::Pool::builder(manager)
            .max_size(size)
            // The last one used is used again, so that the others can become idle.
            .queue_mode(QueueMode::Lifo)
            .pre_recycle(refuse_retired)
            .runtime(Runtime::Tokio1)
            .create_timeout(Some(connector.time_limit()))
            .wait_timeout(Some(QUERY_TIME_LIMIT))
            .build()
            .map_err(failure)?;
        let closing_idle = AbortOnDropHandle::new(tokio::spawn(close_idle(connections.clone())));
        Ok(Self { connections, connector, retired_at, _closing_idle: closing_idle })
    }

    pub fn route(&self) -> Route {
        self.connector.route
    }

    /// Waits for a connection. If the server will give no more, one of those that Muster has soon comes free.
    pub async fn get(&self) -> Result<Client> {
        let deadline = Instant::now() + QUERY_TIME_LIMIT;
        loop {
            match self.connections.get().await {
                Ok(client) => return Ok(client),
                Err(PoolError::Backend(error)) if is_full(&error) && Instant::now() < deadline => {
                    sleep(Duration::from_millis(20 + random_below(200) as u64)).await
                }
                Err(PoolError::Backend(error)) => return Err(explain(error)),
                Err(other) => return Err(failure(other)),
            }
        }
    }

    /// Like `get`, for a statement that is cancelled unless it is seen to finish.
    pub async fn get_cancellable(&self) -> Result<Cancellable<'_>> {
        Ok(Cancellable { client: Some(self.get().await?), pool: self })
    }

    /// Cancels what the connection is running, and closes it. PgBouncer drops a cancellation from this driver, which
    /// does not wait for its answer, so behind a pooler the statement runs on until its time limit.
    pub fn abandon(&self, client: Client) {
        let cancellation = client.cancel_token();
        drop(Client::take(client));
        if let (Route::Direct, Ok(runtime)) = (self.route(), tokio::runtime::Handle::try_current()) {
            let tls = self.connector.tls.clone();
            runtime.spawn(async move { timeout(CANCEL_TIME_LIMIT, cancellation.cancel_query(tls)).await.is_ok() });
        }
    }

    /// Has every connection replaced before its next use.
    pub fn retire_all(&self) {
        *self.retired_at.lock() = Instant::now();
    }
}

fn is_full(error: &tokio_postgres::Error) -> bool {
    error.as_db_error().is_some_and(|refusal| {
        // The second is PgBouncer's.
        *refusal.code() == SqlState::TOO_MANY_CONNECTIONS || refusal.message().starts_with("no more connections")
    })
}

async fn close_idle(connections: deadpool_postgres::Pool) {
    loop {
        sleep(CLOSE_WHEN_IDLE_FOR / 4).await;
        connections.retain(|_, metrics| metrics.last_used() < CLOSE_WHEN_IDLE_FOR);
    }
}

pub struct Cancellable<'a> {
    /// `None` once the statement has finished.
    client: Option<Client>,
    pool: &'a Pool,
}

impl Cancellable<'_> {
    pub fn client(&mut self) -> &mut Client {
        self.client.as_mut().expect("`finish` takes the whole value")
    }

    /// Gives the connection back to the pool.
    pub fn finish(mut self) {
        self.client = None;
    }
}

impl Drop for Cancellable<'_> {
    fn drop(&mut self) {
        if let Some(client) = self.client.take() {
            self.pool.abandon(client);
        }
    }
}

//! Opens connections, with or without TLS, straight to the server or through a pooler such as PgBouncer.

use std::time::Duration;

use deadpool_postgres::Connect;
use futures_util::future::BoxFuture;
use tokio::task::JoinHandle;
use tokio_postgres::{
    Client, Config,
    config::{SslMode as Attempt, TargetSessionAttrs},
    error::SqlState,
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{
    errors::explain,
    tls,
    url::{self, SslMode},
};
use crate::{
    backend::db::{QUERY_TIME_LIMIT, failure},
    model::{Result, secret::Secret},
};

/// For each host that the URL lists.
const CONNECT_TIME_LIMIT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Direct,
    /// Nothing lasts longer than a transaction: no setting, and no prepared statement.
    Pooler,
}

/// What Muster's statements run with. Compiling a filter's subqueries costs more than it saves.
pub fn session_settings() -> [String; 2] {
    [format!("statement_timeout={}", QUERY_TIME_LIMIT.as_millis()), "jit=off".into()]
}

#[derive(Clone)]
pub struct Connector {
    pub config: Config,
    pub tls: MakeRustlsConnect,
    pub route: Route,
    /// The first way to connect, and the one to try if the server refuses it.
    attempts: (Attempt, Option<Attempt>),
}

impl Connector {
    /// Reads the URL, and finds out whether it leads to a pooler: one refuses start-up options, or drops them.
    pub async fn discover(url: &Secret) -> Result<Self> {
        let (mut config, ssl) = url::parse(url)?;
        if config.get_application_name().is_none() {
            config.application_name("muster");
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(CONNECT_TIME_LIMIT);
        }
        if config.get_hosts().len() > 1 && config.get_target_session_attrs() == TargetSessionAttrs::Any {
            config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        }
        let attempts = match ssl.mode {
            SslMode::Disable => (Attempt::Disable, None),
            SslMode::Allow => (Attempt::Disable, Some(Attempt::Require)),
            SslMode::Prefer => (Attempt::Prefer, Some(Attempt::Disable)),
            _ => (Attempt::Require, None),
        };
        let through_pooler = Self { config, tls: tls::connector(&ssl)?, route: Route::Pooler, attempts };
        let mut direct = Self { route: Route::Direct, ..through_pooler.clone() };
        let ours = session_settings().map(|setting| format!("-c {setting} ")).concat();
        let given = through_pooler.config.get_options().unwrap_or_default();
        direct.config.options(format!("{ours}-c muster.direct=on {given}"));

        let kept_options = tokio::time::timeout(direct.time_limit(), direct.keeps_options()).await;
        match kept_options.map_err(|_| failure("it did not accept a connection in time"))? {
            Ok(true) => Ok(direct),
            Ok(false) => Ok(through_pooler),
            Err(error)
                if error.as_db_error().is_some_and(|refusal| refusal.message().contains("startup parameter")) =>
            {
                Ok(through_pooler)
            }
            Err(error) => Err(explain(error)),
        }
    }

    /// How long opening a connection may take in all.
    pub fn time_limit(&self) -> Duration {
        let each = self.config.get_connect_timeout().copied().unwrap_or(CONNECT_TIME_LIMIT);
        each.saturating_mul(self.config.get_hosts().len() as u32 + 1)
    }

    async fn keeps_options(&self) -> Result<bool, tokio_postgres::Error> {
        let (client, _) = self.open().await?;
        let found = client.query_typed("SELECT 1 WHERE current_setting('muster.direct', true) = 'on'", &[]).await?;
        Ok(!found.is_empty())
    }

    async fn open(&self) -> Result<(Client, JoinHandle<()>), tokio_postgres::Error> {
        let refusal = match self.open_by(self.attempts.0).await {
            Ok(opened) => return Ok(opened),
            Err(refusal) => refusal,
        };
        match self.attempts.1 {
            Some(second) if may_be_about_tls(&refusal) => {
                self.open_by(second).await.map_err(|other| if may_be_about_tls(&other) { refusal } else { other })
            }
            _ => Err(refusal),
        }
    }

    async fn open_by(&self, attempt: Attempt) -> Result<(Client, JoinHandle<()>), tokio_postgres::Error> {
        let (client, connection) = self.config.clone().ssl_mode(attempt).connect(self.tls.clone()).await?;
        // An error here reaches whoever uses the client next.
        Ok((client, tokio::spawn(async { drop(connection.await) })))
    }
}

/// The server refuses a connection that it wants with TLS, or without, by its `pg_hba.conf`. PgBouncer says so in words.
fn may_be_about_tls(error: &tokio_postgres::Error) -> bool {
    match error.as_db_error() {
        Some(refusal) => {
            *refusal.code() == SqlState::INVALID_AUTHORIZATION_SPECIFICATION || refusal.message().contains("SSL")
        }
        None => error.to_string().contains("TLS"),
    }
}

impl Connect for Connector {
    fn connect(&self, _: &Config) -> BoxFuture<'_, Result<(Client, JoinHandle<()>), tokio_postgres::Error>> {
        Box::pin(self.open())
    }
}

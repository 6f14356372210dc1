//! PostgreSQL, through a pool that reconnects by itself.

mod connect;
mod copy;
mod errors;
mod pool;
mod query;
pub mod regex;
mod schema;
mod tls;
mod url;

use std::time::Duration;

use tokio::time::timeout;
use tokio_postgres::error::SqlState;

use self::{connect::Connector, errors::explain, pool::Pool};
use super::{Durability, QUERY_TIME_LIMIT, Row, Sql, Statement, WriteError, Written, failure, sql};
use crate::model::{Error, Result, secret::Secret};

/// Longer than the server's own limit, so this fires only when the server has gone silent.
const ANSWER_TIME_LIMIT: Duration = QUERY_TIME_LIMIT.saturating_add(Duration::from_secs(5));
/// How often a write is sent that the server has certainly not applied.
const MAX_ATTEMPTS: u32 = 4;

pub struct Postgres {
    pool: Pool,
}

fn went_silent() -> Error {
    failure("it did not answer in time")
}

impl Postgres {
    /// Connects, and leaves the tables as they are.
    pub async fn connect(url: &Secret, connections: usize) -> Result<Self> {
        Ok(Self { pool: Pool::start(Connector::discover(url).await?, connections)? })
    }

    /// Reads by an index. That is over too soon to be worth cancelling.
    pub async fn read(&self, sql: &Sql) -> Result<Vec<Row>> {
        let mut client = self.pool.get().await?;
        match timeout(ANSWER_TIME_LIMIT, query::read(&mut client, self.pool.route(), sql)).await {
            Ok(done) => done.map(|done| done.rows).map_err(explain),
            Err(_) => {
                self.pool.abandon(client);
                Err(went_silent())
            }
        }
    }

    /// Runs a query that may take a while. If the caller stops waiting, the server is told to stop too.
    pub async fn scan(&self, sql: &Sql) -> Result<Vec<Row>> {
        let mut running = self.pool.get_cancellable().await?;
        let done = timeout(ANSWER_TIME_LIMIT, query::read(running.client(), self.pool.route(), sql)).await;
        let done = done.map_err(|_| went_silent())?;
        running.finish();
        done.map(|done| done.rows).map_err(explain)
    }

    pub async fn write(&self, statements: &[Statement<Sql>], durability: Durability) -> Result<Written, WriteError> {
        let mut attempts = 0;
        loop {
            attempts += 1;
            let mut client = self.pool.get().await.map_err(WriteError::Failed)?;
            let transaction = query::transact(&mut client, self.pool.route(), statements, durability);
            let error = match timeout(ANSWER_TIME_LIMIT, transaction).await {
                Ok(Ok(outcome)) => return outcome.map_err(WriteError::Rejected),
                Ok(Err(error)) => error,
                Err(_) => {
                    self.pool.abandon(client);
                    return Err(WriteError::Failed(went_silent().uncertain()));
                }
            };
            let is_read_only = error.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION);
            if is_read_only {
                // After a failover, a new connection reaches the new primary.
                self.pool.retire_all();
            }
            let was_not_applied = is_read_only || error.code() == Some(&SqlState::T_R_DEADLOCK_DETECTED);
            if !was_not_applied || attempts == MAX_ATTEMPTS {
                return Err(WriteError::Failed(explain(error).uncertain()));
            }
        }
    }

    /// Checks that the server answers, has Muster's tables and takes writes.
    pub async fn ping(&self) -> Result<()> {
        let check = sql!("SELECT current_setting('transaction_read_only') = 'on' FROM schema_version LIMIT 1");
        for _ in 0..2 {
            match self.read(&check).await?.pop().map(Row::decode::<bool>).transpose()? {
                Some(true) => self.pool.retire_all(),
                _ => return Ok(()),
            }
        }
        Err(failure("it is read-only, as a standby is"))
    }
}

//! Muster's database. All that differs between SQLite, PostgreSQL and MongoDB is in this folder.
//!
//! A write is a list of statements that commit together, so no transaction stays open while Muster
//! waits for something else. Conditions are guards: statements that must change a row.

pub mod dialect;
mod maintenance;
mod migrate;
mod open;
mod postgres;
mod row;
mod sql;
mod sqlite;
pub mod state;
mod statement;
pub mod trigrams;
mod turns;

use std::{sync::Arc, time::Duration};

use futures_util::{FutureExt, future::BoxFuture};

use self::{
    dialect::Dialect,
    postgres::Postgres,
    sqlite::Sqlite,
    state::{SeparateStore, StateStore, records::TokenState},
};
pub use self::{
    maintenance::{back_up, copy_to_postgres, migrate},
    row::{Cell, FromCell, FromRow, Json, Row},
    sql::Sql,
    sqlite::require_file as require_sqlite_file,
    statement::{Statement, WriteError},
};
pub(crate) use self::{sql::sql, statement::statement};
use crate::model::{Code, Error, Result, id::UserId, time::Time};

const QUERY_TIME_LIMIT: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub struct Db {
    engine: Arc<Engine>,
    /// If this is set it has the gateway's own state. `engine` is then SQLite in memory, which holds only this
    /// replica's rate limits: every feature that would keep more there is refused.
    mongo: Option<Arc<dyn SeparateStore>>,
    warnings: Arc<[String]>,
    pub lease_turns: Arc<turns::Turns>,
    pub fault_injector: Arc<std::sync::OnceLock<Arc<dyn FaultInjector>>>,
}

enum Engine {
    Sqlite(Sqlite),
    Postgres(Box<Postgres>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    BeforeCommit,
    AfterCommit,
}

/// Lets a test fail or hang a write, before or after it commits.
#[async_trait::async_trait]
pub trait FaultInjector: Send + Sync {
    async fn inject(&self, moment: Moment) -> Result<()>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Durability {
    /// On disk before it is acknowledged.
    Flushed,
    /// On disk with the next flushed write.
    Deferred,
}

/// What the last statement of a write did.
#[derive(Default)]
struct Written {
    changed: u64,
    rows: Vec<Row>,
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::DatabaseError, format!("The database failed: {cause}"))
}

fn too_slow() -> Error {
    let seconds = QUERY_TIME_LIMIT.as_secs();
    Error::new(Code::QueryTooSlow, format!("The query took over {seconds} seconds"))
}

impl Db {
    pub fn dialect(&self) -> Dialect {
        match *self.engine {
            Engine::Sqlite(_) => Dialect::Sqlite,
            Engine::Postgres(_) => Dialect::Postgres,
        }
    }

    /// One row by an index. SQLite answers on the calling thread, which costs less than leaving it.
    pub async fn get<T: FromRow>(&self, sql: Sql) -> Result<Option<T>> {
        self.first_row(sql).await?.map(Row::decode).transpose()
    }

    /// Whether a query by an index finds a row.
    pub async fn exists(&self, sql: Sql) -> Result<bool> {
        Ok(self.first_row(sql).await?.is_some())
    }

    async fn first_row(&self, sql: Sql) -> Result<Option<Row>> {
        let rows = match &*self.engine {
            Engine::Sqlite(sqlite) => sqlite.read_here(&sql)?,
            Engine::Postgres(postgres) => postgres.read(&sql).boxed().await?,
        };
        Ok(rows.into_iter().next())
    }

    /// A read that may take a while.
    pub async fn query<T: FromRow>(&self, sql: Sql) -> Result<Vec<T>> {
        self.rows(sql).await?.into_iter().map(Row::decode).collect()
    }

    async fn rows(&self, sql: Sql) -> Result<Vec<Row>> {
        match &*self.engine {
            Engine::Sqlite(sqlite) => sqlite.read(sql).await,
            Engine::Postgres(postgres) => postgres.scan(&sql).boxed().await,
        }
    }

    /// Commits the statements together, or none of them. They are on disk when this returns.
    pub async fn write(&self, statements: Vec<Statement>) -> Result<(), WriteError> {
        self.commit(statements, Durability::Flushed).await.map(drop)
    }

    /// For what a power cut may lose, such as a lease. Returns the number of rows that the last statement changed.
    pub async fn write_deferred(&self, statements: Vec<Statement>) -> Result<u64, WriteError> {
        Ok(self.commit(statements, Durability::Deferred).await?.changed)
    }

    /// A deferred write with a `RETURNING` clause.
    async fn write_returning<T: FromRow>(&self, sql: Sql) -> Result<Vec<T>> {
        self.commit_sql(vec![Statement::from(sql).into_sql()], Durability::Deferred)
            .await?
            .rows
            .into_iter()
            .map(Row::decode)
            .collect()
    }

    async fn commit(&self, statements: Vec<Statement>, durability: Durability) -> Result<Written, WriteError> {
        // Boxed, or this future's size and type would be part of every service function's.
        let write: BoxFuture<'_, _> = Box::pin(async move {
            let Some(mongo) = &self.mongo else {
                return self.commit_sql(statements.into_iter().map(Statement::into_sql).collect(), durability).await;
            };
            // The SQL goes first. It is only in memory, so nothing depends on it if MongoDB then fails.
            let (sql, operations) = Statement::split(statements);
            let written = if sql.is_empty() { Written::default() } else { self.commit_sql(sql, durability).await? };
            if !operations.is_empty() {
                mongo.write(operations).await?;
            }
            Ok(written)
        });
        self.with_faults(write).await.map_err(WriteError::Failed)?
    }

    async fn commit_sql(&self, statements: Vec<Statement<Sql>>, durability: Durability) -> Result<Written, WriteError> {
        match &*self.engine {
            Engine::Sqlite(sqlite) => sqlite.write(statements, durability).await,
            Engine::Postgres(postgres) => postgres.write(&statements, durability).await,
        }
    }

    /// Makes a write, and lets a test fail or hang it on either side.
    pub async fn with_faults<T>(&self, write: impl Future<Output = T>) -> Result<T> {
        let Some(injector) = self.fault_injector.get() else { return Ok(write.await) };
        injector.inject(Moment::BeforeCommit).await?;
        let written = write.await;
        injector.inject(Moment::AfterCommit).await?;
        Ok(written)
    }

    /// Where the gateway's own state is read from.
    pub fn state(&self) -> &dyn StateStore {
        match &self.mongo {
            Some(mongo) => &**mongo,
            None => self,
        }
    }

    /// Reads the part of a token check that is not in SQL, if there is one.
    pub async fn token_state_apart(&self, user: &UserId, digest: Option<&str>) -> Result<Option<TokenState>> {
        match &self.mongo {
            Some(mongo) => mongo.token_state(user, digest).await.map(Some),
            None => Ok(None),
        }
    }

    /// Deletes rows whose `column` is before `limit`, a few at a time so that other writes get their turn.
    pub async fn purge(&self, table: &str, key: &str, column: &str, limit: Time) -> Result<()> {
        let text = format!(
            "DELETE FROM {table} WHERE {column} < ?1 AND {key} IN (SELECT {key} FROM {table} WHERE {column} < ?1 LIMIT 1000)"
        );
        while self.write_deferred(vec![statement!(text.clone(), limit)]).await? > 0 {}
        Ok(())
    }

    pub async fn ping(&self) -> Result<()> {
        match (&self.mongo, &*self.engine) {
            (Some(mongo), _) => mongo.ping().await,
            (None, Engine::Postgres(postgres)) => postgres.ping().boxed().await,
            (None, Engine::Sqlite(_)) => self.exists(sql!("SELECT version FROM schema_version")).await.map(drop),
        }
    }
}

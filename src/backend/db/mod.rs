//! Muster's database. All that differs between SQLite and PostgreSQL is in this folder.
//!
//! A write is a list of statements that commit together, so no transaction stays open while Muster
//! waits for something else. Conditions are guards: statements that must change a row.

pub mod dialect;
mod migrate;
mod postgres;
mod postgres_regex;
mod sql;
mod sqlite;
pub mod trigrams;

use std::{path::Path, sync::Arc, time::Duration};

pub(crate) use self::sql::sql;
pub use self::sql::{Row, Sql};
use self::{dialect::Dialect, postgres::Postgres, sqlite::Sqlite};
use crate::{
    config::StorageSettings,
    model::{Code, Error, Result, time::Time},
};

const QUERY_TIME_LIMIT: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub struct Db {
    engine: Arc<Engine>,
    pub tripwire: Arc<std::sync::OnceLock<Arc<dyn Tripwire>>>,
}

enum Engine {
    Sqlite(Sqlite),
    Postgres(Postgres),
}

/// Lets a test fail or hang a write, before or after it commits.
#[async_trait::async_trait]
pub trait Tripwire: Send + Sync {
    async fn trip(&self, committed: bool) -> Result<()>;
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

#[derive(Clone, Debug)]
pub enum WriteError {
    /// The statement at this position met a unique or foreign key, or was a guard and changed nothing.
    Rejected(usize),
    Failed(Error),
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::Rejected(_) => Error::stale(),
            WriteError::Failed(error) => error,
        }
    }
}

impl WriteError {
    pub fn explain(self, rejected: impl FnOnce(usize) -> Error) -> Error {
        match self {
            Self::Rejected(position) => rejected(position),
            Self::Failed(error) => error,
        }
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::DatabaseError, format!("The database failed: {cause}"))
}

fn too_slow() -> Error {
    let seconds = QUERY_TIME_LIMIT.as_secs();
    Error::new(Code::QueryTooSlow, format!("The query took over {seconds} seconds"))
}

impl Db {
    /// Opens the database and brings its tables up to date.
    pub async fn open(settings: &StorageSettings) -> Result<Self> {
        let (setting, engine) = match &settings.database_url {
            Some(url) => ("MUSTER_DATABASE_URL", Postgres::open(url).await.map(Engine::Postgres)),
            None => ("MUSTER_DATA_DIR", Sqlite::open(settings).await.map(Engine::Sqlite)),
        };
        Ok(Self {
            engine: Arc::new(engine.map_err(|error| Error::internal(format!("{setting} cannot be used: {error}")))?),
            tripwire: Arc::default(),
        })
    }

    pub fn dialect(&self) -> Dialect {
        match *self.engine {
            Engine::Sqlite(_) => Dialect::Sqlite,
            Engine::Postgres(_) => Dialect::Postgres,
        }
    }

    /// One row by an index. SQLite answers on the calling thread, which costs less than leaving it.
    pub async fn get(&self, sql: Sql) -> Result<Option<Row>> {
        let rows = match &*self.engine {
            Engine::Sqlite(sqlite) => sqlite.read_here(&sql)?,
            Engine::Postgres(postgres) => postgres.read(&sql).await?,
        };
        Ok(rows.into_iter().next())
    }

    /// A read that may take a while.
    pub async fn query(&self, sql: Sql) -> Result<Vec<Row>> {
        match &*self.engine {
            Engine::Sqlite(sqlite) => sqlite.read(sql).await,
            Engine::Postgres(postgres) => postgres.read(&sql).await,
        }
    }

    pub async fn write(&self, statements: Vec<Sql>) -> Result<(), WriteError> {
        self.commit(statements, Durability::Flushed).await.map(drop)
    }

    /// For what a power cut may lose, such as a lease. Gives the number of rows that the last statement changed.
    pub async fn write_deferred(&self, statements: Vec<Sql>) -> Result<u64, WriteError> {
        Ok(self.commit(statements, Durability::Deferred).await?.changed)
    }

    /// A deferred write with a `RETURNING` clause.
    pub async fn write_returning(&self, sql: Sql) -> Result<Vec<Row>> {
        Ok(self.commit(vec![sql], Durability::Deferred).await?.rows)
    }

    async fn commit(&self, statements: Vec<Sql>, durability: Durability) -> Result<Written, WriteError> {
        self.trip(false).await?;
        let written = match &*self.engine {
            Engine::Sqlite(sqlite) => sqlite.write(statements, durability).await,
            Engine::Postgres(postgres) => postgres.write(&statements, durability).await,
        };
        self.trip(true).await?;
        written
    }

    async fn trip(&self, committed: bool) -> Result<(), WriteError> {
        match self.tripwire.get() {
            Some(tripwire) => tripwire.trip(committed).await.map_err(WriteError::Failed),
            None => Ok(()),
        }
    }

    /// Deletes rows whose `column` is before `limit`, a few at a time so that other writes get their turn.
    pub async fn purge(&self, table: &str, key: &str, column: &str, limit: Time) -> Result<()> {
        let text = format!(
            "DELETE FROM {table} WHERE {column} < ?1 AND {key} IN (SELECT {key} FROM {table} WHERE {column} < ?1 LIMIT 1000)"
        );
        while self.write_deferred(vec![sql!(text.clone(), limit)]).await? > 0 {}
        Ok(())
    }

    pub async fn ping(&self) -> Result<()> {
        self.get(sql!("SELECT version FROM schema_version")).await.map(drop)
    }
}

/// Writes a consistent copy of a SQLite database that may be in use.
pub async fn back_up(settings: &StorageSettings, target: &Path) -> Result<()> {
    if settings.database_url.is_some() {
        return Err(Error::new(Code::NotSupported, "MUSTER_DATABASE_URL is set: back up PostgreSQL with pg_dump"));
    }
    let (data_dir, target) = (settings.data_dir.clone(), target.to_owned());
    tokio::task::spawn_blocking(move || sqlite::back_up(&data_dir, &target)).await?
}

//! PostgreSQL, through a pool that reconnects by itself.

pub mod regex;

use std::{borrow::Cow, collections::HashMap, error::Error as _, sync::Arc, time::Duration};

use deadpool_postgres::{Client, Manager, Pool, Runtime};
use futures_util::{TryStreamExt, future::join_all};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio_postgres::{
    Config, NoTls, Statement as Prepared,
    config::SslMode,
    error::SqlState,
    types::{ToSql, Type},
};

use super::{
    Cell, Durability, QUERY_TIME_LIMIT, Row, Sql, Statement, WriteError, Written, dialect::Dialect, failure, migrate,
    sql::Param, too_slow,
};
use crate::model::{Code, Error, Result, secret::Secret};

const POOL_SIZE: usize = 16;
const CONNECT_TIME_LIMIT: Duration = Duration::from_secs(5);
/// Longer than the server's own limit, so this fires only when the server has gone silent.
const ANSWER_TIME_LIMIT: Duration = QUERY_TIME_LIMIT.saturating_add(Duration::from_secs(5));
const MIGRATION_LOCK: i64 = 0x6d75_7374_6572;

pub struct Postgres(Pool);

impl Postgres {
    pub async fn open(url: &Secret) -> Result<Self> {
        let mut config: Config = url.expose().parse().map_err(explain)?;
        let given = config.get_options().unwrap_or_default().to_owned();
        // Compiling a filter's subqueries costs more than it saves.
        config.options(format!("-c statement_timeout={} -c jit=off {given}", QUERY_TIME_LIMIT.as_millis()));
        let manager = match config.get_ssl_mode() {
            SslMode::Require => Manager::new(config, tls()?),
            _ => Manager::new(config, NoTls),
        };
        let pool = Pool::builder(manager).max_size(POOL_SIZE).runtime(Runtime::Tokio1);
        let pool = pool.create_timeout(Some(CONNECT_TIME_LIMIT)).wait_timeout(Some(QUERY_TIME_LIMIT)).build();
        let postgres = Self(pool.map_err(failure)?);
        postgres.bring_up_to_date().await?;
        Ok(postgres)
    }

    async fn bring_up_to_date(&self) -> Result<()> {
        let mut client = self.client().await?;
        let transaction = client.transaction().await.map_err(explain)?;
        let prepare = format!(
            "SET LOCAL statement_timeout = 0; SELECT pg_advisory_xact_lock({MIGRATION_LOCK}); {}",
            migrate::PREPARE
        );
        transaction.batch_execute(&prepare).await.map_err(explain)?;
        let version = transaction.query_one(migrate::READ_VERSION, &[]).await.map_err(explain)?;
        let script = migrate::script(Dialect::Postgres, version.try_get(0).map_err(explain)?)?;
        transaction.batch_execute(&script).await.map_err(explain)?;
        transaction.commit().await.map_err(explain)
    }

    async fn client(&self) -> Result<Client> {
        self.0.get().await.map_err(|error| match error {
            deadpool_postgres::PoolError::Backend(error) => explain(error),
            other => failure(other),
        })
    }

    pub async fn read(&self, sql: &Sql) -> Result<Vec<Row>> {
        let client = self.client().await?;
        let read = async { run(&client, sql, prepare(&client, sql).await?.as_ref()).await };
        match tokio::time::timeout(ANSWER_TIME_LIMIT, read).await {
            Ok(done) => done.map(|done| done.rows).map_err(explain),
            Err(_) => Err(discard(client)),
        }
    }

    pub async fn write(&self, statements: &[Statement<Sql>], durability: Durability) -> Result<Written, WriteError> {
        let mut client = self.client().await.map_err(WriteError::Failed)?;
        let mut deadlocks = 0;
        loop {
            match tokio::time::timeout(ANSWER_TIME_LIMIT, transact(&mut client, statements, durability)).await {
                Ok(Ok(outcome)) => return outcome.map_err(WriteError::Rejected),
                Ok(Err(error)) if error.code() == Some(&SqlState::T_R_DEADLOCK_DETECTED) && deadlocks < 3 => {
                    deadlocks += 1
                }
                Ok(Err(error)) => return Err(WriteError::Failed(explain(error).uncertain())),
                Err(_) => return Err(WriteError::Failed(discard(client).uncertain())),
            }
        }
    }
}

fn discard(client: Client) -> Error {
    drop(Client::take(client));
    failure("it did not answer in time")
}

fn tls() -> Result<tokio_postgres_rustls::MakeRustlsConnect> {
    let builder = rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().and_then(BuilderVerifierExt::with_platform_verifier);
    Ok(tokio_postgres_rustls::MakeRustlsConnect::new(builder.map_err(failure)?.with_no_client_auth()))
}

/// Sends all the statements before waiting for any. The inner error is that of a rejected one.
async fn transact(
    client: &mut Client,
    statements: &[Statement<Sql>],
    durability: Durability,
) -> Result<Result<Written, Error>, tokio_postgres::Error> {
    let mut prepared = HashMap::new();
    for Statement { work: sql, .. } in statements {
        if !prepared.contains_key(&*sql.text) {
            prepared.insert(&*sql.text, prepare(client, sql).await?);
        }
    }
    let transaction = client.transaction().await?;
    if durability == Durability::Deferred {
        transaction.batch_execute("SET LOCAL synchronous_commit = off").await?;
    }
    let runs: Vec<_> = statements
        .iter()
        .map(|Statement { work: sql, .. }| run(transaction.client(), sql, prepared[&*sql.text].as_ref()))
        .collect();
    let mut last = Written::default();
    for (statement, done) in statements.iter().zip(join_all(runs).await) {
        let keys = [Some(&SqlState::UNIQUE_VIOLATION), Some(&SqlState::FOREIGN_KEY_VIOLATION)];
        last = match done {
            Ok(written) if written.changed > 0 || !statement.is_guard => written,
            Err(error) if !keys.contains(&error.code()) => return Err(error),
            _ => return transaction.rollback().await.map(|()| Err((statement.rejection)())),
        };
    }
    transaction.commit().await?;
    Ok(Ok(last))
}

/// Text made for one request is not prepared, since the cache of statements has no bound.
async fn prepare(client: &Client, sql: &Sql) -> Result<Option<Prepared>, tokio_postgres::Error> {
    let Cow::Borrowed(text) = sql.text else { return Ok(None) };
    let types: Vec<Type> = sql.params.iter().map(|param| bind(param).1).collect();
    client.prepare_typed_cached(&translate(text), &types).await.map(Some)
}

async fn run(
    client: &tokio_postgres::Client,
    sql: &Sql,
    prepared: Option<&Prepared>,
) -> Result<Written, tokio_postgres::Error> {
    let params: Vec<_> = sql.params.iter().map(bind).collect();
    let found = match prepared {
        Some(statement) => client.query_raw(statement, params.iter().map(|param| param.0).collect::<Vec<_>>()).await?,
        None => client.query_typed_raw(&translate(&sql.text), params).await?,
    };
    let mut found = std::pin::pin!(found);
    let mut rows = Vec::new();
    while let Some(row) = found.try_next().await? {
        rows.push(Row((0..row.len()).map(|column| cell(&row, column)).collect::<Result<_, _>>()?));
    }
    Ok(Written { changed: found.rows_affected().unwrap_or(0), rows })
}

fn translate(text: &str) -> String {
    text.replace('?', "$").replace("LIST(", "SELECT unnest(")
}

fn bind(param: &Param) -> (&(dyn ToSql + Sync), Type) {
    match param {
        Param::Text(text) => (text, Type::TEXT),
        Param::Int(number) => (number, Type::INT8),
        Param::Real(number) => (number, Type::FLOAT8),
        Param::List(items) => (items, Type::TEXT_ARRAY),
    }
}

fn cell(row: &tokio_postgres::Row, column: usize) -> Result<Cell, tokio_postgres::Error> {
    let cell = match *row.columns()[column].type_() {
        Type::INT8 => row.try_get::<_, Option<i64>>(column)?.map(Cell::Int),
        Type::INT4 => row.try_get::<_, Option<i32>>(column)?.map(|number| Cell::Int(number.into())),
        Type::BOOL => row.try_get::<_, Option<bool>>(column)?.map(|flag| Cell::Int(flag.into())),
        _ => row.try_get::<_, Option<String>>(column)?.map(Cell::Text),
    };
    Ok(cell.unwrap_or(Cell::Null))
}

/// Leaves out the server's "detail", which quotes the values of a row.
fn explain(error: tokio_postgres::Error) -> Error {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) if *refusal.code() == SqlState::QUERY_CANCELED => too_slow(),
        (Some(refusal), _) if *refusal.code() == SqlState::INVALID_REGULAR_EXPRESSION => {
            Error::new(Code::InvalidFilter, format!("$regex cannot be used: {}", refusal.message()))
        }
        (Some(refusal), _) => failure(refusal.message()),
        (None, Some(cause)) => failure(format!("{error}: {cause}")),
        (None, None) => failure(error),
    }
}

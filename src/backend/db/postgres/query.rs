//! Runs statements on one connection.

use std::{borrow::Cow, collections::HashMap};

use deadpool_postgres::Client;
use futures_util::{TryStreamExt, future::join_all};
use tokio_postgres::{
    Statement as Prepared,
    error::SqlState,
    types::{ToSql, Type},
};

use super::connect::{Route, session_settings};
use crate::{
    backend::db::{Cell, Durability, Row, Sql, Statement, Written, sql::Param},
    model::Error,
};

/// Runs a query. Through a pooler, text made for one request gets a transaction, to have Muster's settings in it.
pub async fn read(client: &mut Client, route: Route, sql: &Sql) -> Result<Written, tokio_postgres::Error> {
    if route == Route::Direct || matches!(sql.text, Cow::Borrowed(_)) {
        return run(client, sql, prepare(client, route, sql).await?.as_ref()).await;
    }
    let transaction = client.transaction().await?;
    transaction.batch_execute(&local_settings()).await?;
    let found = run(transaction.client(), sql, None).await?;
    transaction.commit().await.map(|()| found)
}

fn local_settings() -> String {
    session_settings().map(|setting| format!("SET LOCAL {setting};")).concat()
}

/// Sends all the statements before waiting for any. The inner error is that of a rejected one.
pub async fn transact(
    client: &mut Client,
    route: Route,
    statements: &[Statement<Sql>],
    durability: Durability,
) -> Result<Result<Written, Error>, tokio_postgres::Error> {
    let mut prepared = HashMap::new();
    for Statement { work: sql, .. } in statements {
        if !prepared.contains_key(&*sql.text) {
            prepared.insert(&*sql.text, prepare(client, route, sql).await?);
        }
    }
    let transaction = client.transaction().await?;
    if route == Route::Pooler {
        transaction.batch_execute(&local_settings()).await?;
    }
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

/// Text made for one request is not prepared, since the cache of statements has no bound. Through a pooler nothing is,
/// since the next statement may reach another server connection.
async fn prepare(client: &Client, route: Route, sql: &Sql) -> Result<Option<Prepared>, tokio_postgres::Error> {
    let (Cow::Borrowed(text), Route::Direct) = (&sql.text, route) else { return Ok(None) };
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

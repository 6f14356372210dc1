//! Opens SQLite connections and runs one statement on them.

use std::{
    borrow::Cow,
    path::Path,
    time::{Duration, Instant},
};

use rusqlite::{
    Connection, ErrorCode, OpenFlags,
    config::DbConfig,
    functions::FunctionFlags,
    types::{Null, ValueRef},
};

use crate::{
    backend::db::{Cell, Row, Sql, Written, failure, sql::Param, too_slow, trigrams::fold_case},
    model::{Error, filter::compile_pattern},
};

pub fn open(path: &Path) -> rusqlite::Result<Connection> {
    let connection =
        Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    connection.busy_timeout(Duration::from_secs(10))?;
    connection.set_prepared_statement_cache_capacity(96);
    // Without this a statement is compiled again whenever its parameters change.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
    connection.execute_batch(
        "PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = FAST;
         PRAGMA journal_size_limit = 67108864",
    )?;
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;
    connection.create_scalar_function("regexp", 2, flags, |call| {
        let pattern = call.get_or_create_aux(0, |source| compile_pattern(source.as_str().unwrap_or_default()))?;
        Ok(call.get_raw(1).as_str().is_ok_and(|text| pattern.is_match(text)))
    })?;
    connection.create_scalar_function("fold_case", 1, flags, |call| {
        Ok(call.get_raw(0).as_str().unwrap_or_default().chars().map(fold_case).collect::<String>())
    })?;
    Ok(connection)
}

pub fn run(connection: &Connection, sql: &Sql) -> rusqlite::Result<Written> {
    let text = match sql.params.iter().any(|param| matches!(param, Param::List(_))) {
        true => Cow::Owned(sql.text.replace("LIST(", "SELECT value FROM json_each(")),
        false => Cow::Borrowed(&*sql.text),
    };
    let mut statement = connection.prepare_cached(&text)?;
    for (index, param) in (1..).zip(&sql.params) {
        match param {
            Param::Text(Some(text)) => statement.raw_bind_parameter(index, text),
            Param::Int(Some(number)) => statement.raw_bind_parameter(index, number),
            Param::Text(None) | Param::Int(None) => statement.raw_bind_parameter(index, Null),
            Param::Real(number) => statement.raw_bind_parameter(index, number),
            Param::List(items) => statement.raw_bind_parameter(index, serde_json::json!(items).to_string()),
        }?;
    }
    let columns = statement.column_count();
    let mut found = statement.raw_query();
    let mut rows = Vec::new();
    while let Some(row) = found.next()? {
        rows.push(Row((0..columns).map(|column| row.get_ref(column).map(cell)).collect::<Result<_, _>>()?));
    }
    Ok(Written { changed: connection.changes(), rows })
}

/// Looks at the time after every `steps` of SQLite's machine.
pub fn read_until(connection: &mut Connection, sql: &Sql, deadline: Instant, steps: i32) -> rusqlite::Result<Vec<Row>> {
    connection.progress_handler(steps, Some(move || Instant::now() > deadline))?;
    let done = run(connection, sql);
    connection.progress_handler(0, None::<fn() -> bool>)?;
    done.map(|done| done.rows)
}

fn cell(value: ValueRef<'_>) -> Cell {
    match value {
        ValueRef::Integer(number) => Cell::Int(number),
        ValueRef::Text(text) => {
            Cell::Text(str::from_utf8(text).map_or_else(|_| String::from_utf8_lossy(text).into_owned(), str::to_owned))
        }
        ValueRef::Null => Cell::Null,
        ValueRef::Real(_) | ValueRef::Blob(_) => Cell::Other,
    }
}

pub fn explain(error: rusqlite::Error) -> Error {
    match error.sqlite_error_code() {
        Some(ErrorCode::OperationInterrupted) => too_slow(),
        _ => failure(error),
    }
}

//! Reads a whole SQLite database, for copying it to PostgreSQL.

use std::path::{Path, PathBuf};

use rusqlite::{Connection, TransactionBehavior, types::ValueRef};
use serde_json::{Map, Value};
use tokio::sync::mpsc::{Receiver, Sender, channel};

use super::{bring_up_to_date, connection, explain};
use crate::model::{Error, Result};

/// In the order of their creation, which has each after those that it refers to. The index of trigrams is SQLite's alone.
const TABLES: &str = "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%' \
    AND name NOT LIKE '%trigram%' AND name <> 'schema_version' ORDER BY rowid";
const BATCH_BYTES: usize = 1 << 20;

pub enum Dumped {
    /// The rows that follow are this table's.
    Table(String),
    /// A JSON array of objects, by column name.
    Rows(String),
    End,
}

/// Starts reading. No other process can write to the database until the receiver is dropped.
pub fn dump(file: PathBuf) -> Receiver<Result<Dumped>> {
    let (sender, receiver) = channel(2);
    let runtime = tokio::runtime::Handle::current();
    tokio::task::spawn_blocking(move || {
        if let Err(error) = read_all(&file, &sender, || runtime.block_on(sender.closed())) {
            let _ = sender.blocking_send(Err(error));
        }
    });
    receiver
}

fn read_all(file: &Path, sender: &Sender<Result<Dumped>>, wait_for_the_receiver: impl FnOnce()) -> Result<()> {
    let send = |part| sender.blocking_send(Ok(part)).map_err(|_| Error::internal("The copy was given up"));
    let mut connection = connection::open(file).map_err(explain)?;
    bring_up_to_date(&mut connection)?;
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate).map_err(explain)?;
    for table in table_names(&transaction).map_err(explain)? {
        let mut statement = transaction.prepare(&format!("SELECT * FROM {table}")).map_err(explain)?;
        let columns: Vec<String> = statement.column_names().map(str::to_owned).collect();
        send(Dumped::Table(table))?;
        let mut rows = statement.raw_query();
        let mut batch = Vec::new();
        let mut bytes = 0;
        while let Some(row) = rows.next().map_err(explain)? {
            let text = as_json(row, &columns)?.to_string();
            bytes += text.len();
            batch.push(text);
            if bytes > BATCH_BYTES {
                send(Dumped::Rows(format!("[{}]", std::mem::take(&mut batch).join(","))))?;
                bytes = 0;
            }
        }
        send(Dumped::Rows(format!("[{}]", batch.join(","))))?;
    }
    send(Dumped::End)?;
    wait_for_the_receiver();
    Ok(())
}

fn table_names(connection: &Connection) -> rusqlite::Result<Vec<String>> {
    connection.prepare(TABLES)?.query_map([], |row| row.get(0))?.collect()
}

fn as_json(row: &rusqlite::Row<'_>, columns: &[String]) -> Result<Value> {
    let mut object = Map::new();
    for (place, column) in columns.iter().enumerate() {
        let value = match row.get_ref(place).map_err(explain)? {
            ValueRef::Null => Value::Null,
            ValueRef::Integer(number) => number.into(),
            other => other.as_str().map_err(|_| Error::internal(format!("The column {column} holds no text")))?.into(),
        };
        object.insert(column.clone(), value);
    }
    Ok(object.into())
}

//! Converts between Muster's values and BSON.

use mongodb::bson::{Bson, DateTime, Document};

use crate::{
    backend::db::{Cell, FromRow, Row},
    model::{Result, id::UserId, time::Time},
};

/// These are in the order of the columns that each type's `FromRow` reads.
pub const TASK_FIELDS: &[&str] =
    &["_id", "kind", "subject", "payload", "createdAt", "runAt", "attempts", "lastError", "claim"];
pub const JOB_FIELDS: &[&str] = &["_id", "kind", "status", "input", "done", "total", "error", "createdAt"];
pub const AUDIT_FIELDS: &[&str] = &["_id", "at", "action", "actor", "subject", "fields", "requestId"];

pub fn date(time: Time) -> DateTime {
    DateTime::from_millis(time.0)
}

pub fn user_key(user: &UserId) -> String {
    format!("user:{user}")
}

pub fn mark_key(digest: &str) -> String {
    format!("mark:{digest}")
}

pub fn refresh_key(digest: &str) -> String {
    format!("refresh:{digest}")
}

/// Reads these fields of a document as strictly as the columns of a SQL row. One that is absent is NULL.
pub fn decode<T: FromRow>(mut document: Document, fields: &[&str]) -> Result<T> {
    Row(fields.iter().map(|field| document.remove(field).map_or(Cell::Null, cell)).collect()).decode()
}

fn cell(value: Bson) -> Cell {
    match value {
        Bson::Null => Cell::Null,
        Bson::String(text) => Cell::Text(text),
        Bson::Int32(number) => Cell::Int(number.into()),
        Bson::Int64(number) => Cell::Int(number),
        Bson::DateTime(time) => Cell::Int(time.timestamp_millis()),
        // SQL keeps a list of names as JSON text.
        Bson::Array(names) => Cell::Text(names.iter().map(Bson::as_str).collect::<serde_json::Value>().to_string()),
        _ => Cell::Other,
    }
}

//! The import routes, for JSON and NDJSON files.

use serde_json::Value;

use super::call::Call;
use super::collection::STAMPS;
use super::failure::{Failure, Outcome};
use super::filter::Filter;
use super::store::Store;
use super::{cast, write};
use crate::wire::{Part, Reply};

/// A batch is checked whole before any of it is written.
const BATCH_SIZE: usize = 5000;
const ENCODINGS: [&str; 7] = ["utf8", "ucs2", "utf16le", "latin1", "ascii", "base64", "hex"];

pub fn import(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let inserts = call.request.method == "POST";
    let mut records = records(call)?.into_iter().enumerate().peekable();
    while records.peek().is_some() {
        let batch = records.by_ref().take(BATCH_SIZE).map(|(index, record)| checked(call, index, record));
        for document in batch.collect::<Outcome<Vec<_>>>()? {
            if inserts { write::insert(call, store, document).map(drop) } else { upsert(call, store, document) }?;
        }
    }
    Ok(Reply::json(if inserts { 201 } else { 200 }, &serde_json::json!({ "message": "File uploaded successfully" })))
}

fn records(call: &Call) -> Outcome<Vec<Value>> {
    let parts = call.request.parts().ok_or_else(|| Failure::new(400, "Request is not multipart"))?;
    let file = parts.iter().find(|part| part.is_file).ok_or_else(|| Failure::new(400, "Missing file"))?;
    if !parts.iter().all(|part| part.is_file || is_valid_option(part)) {
        return Err(Failure::new(400, "Invalid options"));
    }
    match file.media_type.as_str() {
        "application/json" => Ok(serde_json::from_slice(&file.content)?),
        "application/x-ndjson" => {
            let lines = file.content.split(|byte| *byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
            Ok(lines.map(serde_json::from_slice).collect::<Result<_, _>>()?)
        }
        "text/csv" => Err(Failure::not_mocked("CSV import")),
        other => Err(Failure::new(415, format!("Unsupported file type {other}"))),
    }
}

fn is_valid_option(part: &Part) -> bool {
    let value = String::from_utf8_lossy(&part.content);
    match part.name.as_str() {
        "delimiter" | "escape" => (1..=10).contains(&value.chars().count()),
        "encoding" => ENCODINGS.contains(&&*value),
        _ => false,
    }
}

/// Like the body of a create, except that `_id` is allowed and unknown fields are dropped.
fn checked(call: &Call, index: usize, mut record: Value) -> Outcome<Value> {
    let mut id = None;
    if let Some(members) = record.as_object_mut() {
        if let Some(stamp) = STAMPS.iter().find(|stamp| members.contains_key(**stamp)) {
            return Err(Failure::new(500, format!("{stamp} cannot be specified")));
        }
        id = members.shift_remove("_id");
        members.retain(|name, _| call.collection.kind_of(name).is_some());
    }
    let document = cast::document(call.collection, call.options.version, &record, "").and_then(|mut document| {
        if let Some(id) = id {
            document["_id"] = cast::typed(&call.collection.id_type, &id, "/_id")?;
        }
        Ok(document)
    });
    document.map_err(|failure| match failure {
        Failure::Service { status: 400, message, .. } => {
            let (place, problem) = message.split_once(' ').unwrap_or_default();
            Failure::new(400, format!("(index: {index}, {place}) {problem}"))
        }
        other => other,
    })
}

/// A record that names no state sends the document it matches back to the default one.
fn upsert(call: &Call, store: &mut Store, mut record: Value) -> Outcome<()> {
    if record.get("__STATE__").is_none() {
        record["__STATE__"] = call.collection.default_state.as_str().into();
    }
    let members = cast::object(&record, "")?;
    let filter = match members.get("_id") {
        Some(id) => Filter::equals("_id", id.clone()),
        None => Filter::And(members.iter().map(|(name, value)| Filter::equals(name, value.clone())).collect()),
    };
    let Some(slot) = store.first(&filter) else { return write::insert(call, store, record).map(drop) };
    let mut document = store.at(slot).clone();
    members.iter().for_each(|(name, value)| document[name] = value.clone());
    call.stamp.update(&mut document);
    store.put(slot, document).map_err(|failure| failure.on_create(call.options.version))
}

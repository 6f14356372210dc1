//! The routes that read.

use serde_json::Value;

use super::call::Call;
use super::failure::{Failure, Outcome};
use super::filter::Filter;
use super::projection::{Projection, declared_only};
use super::store::Store;
use super::{CrudVersion, FieldType, cast};
use crate::wire::Reply;

const DEFAULT_LIMIT: usize = 25;
const LIST_PARAMETERS: [&str; 7] = ["_id", "_st", "_p", "_rawp", "_s", "_l", "_sk"];
const NDJSON: &str = "application/x-ndjson";

pub fn list(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let most = call.options.max_limit;
    let limit = call.integer("_l", 1, most)?.unwrap_or(DEFAULT_LIMIT);
    // The default is checked like a limit that was given.
    if limit > most {
        return Err(Failure::invalid("querystring/_l", &format!("must be <= {most}")));
    }
    page(call, store, &LIST_PARAMETERS, limit).map(Reply::ok)
}

pub fn export(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let limit = call.integer("_l", 1, usize::MAX)?.unwrap_or(usize::MAX);
    let mut parameters = LIST_PARAMETERS.to_vec();
    parameters.extend((call.options.version == CrudVersion::V7).then_some("_exportOpts"));
    let accept = call.request.header("accept").unwrap_or("*/*");
    match accept.split([',', ';']).next().unwrap_or_default().trim() {
        "*/*" | NDJSON => {
            let lines: String = page(call, store, &parameters, limit)?.iter().map(|row| format!("{row}\n")).collect();
            Ok(Reply::text(200, NDJSON, lines))
        }
        "application/json" => page(call, store, &parameters, limit).map(Reply::ok),
        other if other == "text/csv" || other.starts_with("application/vnd.") => {
            Err(Failure::not_mocked("CSV and Excel export"))
        }
        other => Err(Failure::new(406, format!("unsupported file type {other}"))),
    }
}

fn page(call: &Call, store: &mut Store, parameters: &[&str], limit: usize) -> Outcome<Vec<Value>> {
    let (skip, keys) = (call.integer("_sk", 0, usize::MAX)?.unwrap_or(0), call.sort_keys()?);
    let (filter, projection) = (call.filter(parameters)?, Projection::of(call)?);
    Ok(store.list(&filter, &keys).skip(skip).take(limit).map(|found| projection.show(call.collection, found)).collect())
}

pub fn count(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let filter = call.filter(&["_id", "_st", "_useEstimate"])?;
    let estimate = call.single("_useEstimate")?.unwrap_or("false");
    let estimates = cast::typed(&FieldType::Boolean, &estimate.into(), "querystring/_useEstimate")? == true;
    Ok(Reply::ok(if estimates { store.all().len() } else { store.slots(&filter).len() }))
}

pub fn one(call: &Call, store: &mut Store, id: Filter) -> Outcome<Reply> {
    let (filter, projection) = (id.and(call.filter(&["_st", "_p", "_rawp"])?), Projection::of(call)?);
    let slot = store.first(&filter).ok_or(Failure::NotFound)?;
    let shown = projection.show(call.collection, store.at(slot));
    Ok(Reply::ok(if call.options.version == CrudVersion::V6 { declared_only(call.collection, &shown) } else { shown }))
}

//! Finds the collection and the route of a request.

use parking_lot::Mutex;
use serde_json::json;

use super::call::Call;
use super::failure::{Failure, Outcome};
use super::store::Store;
use super::{Collection, CrudOptions, CrudVersion, description, import, read, state, write};
use crate::text::percent_decode;
use crate::wire::{Handler, Reply, Request, health, reason};

const MAX_HEAD_BYTES: usize = 16 * 1024;
/// The router knows no route with a longer parameter.
const MAX_ID_CHARS: usize = 100;

pub struct Routes {
    pub options: CrudOptions,
    pub tables: Vec<Table>,
}

pub struct Table {
    pub collection: Collection,
    pub store: Mutex<Store>,
}

impl Handler for Routes {
    fn handle(&self, request: &Request) -> Option<Reply> {
        if request.head_size > MAX_HEAD_BYTES {
            let body = json!({ "error": reason(431), "message": "Exceeded maximum allowed HTTP header size", "statusCode": 431 });
            return Some(Reply::json(431, &body).header("connection", "close"));
        }
        if request.method == "GET" && request.path == "/documentation/json" {
            return Some(Reply::ok(description::api(self.tables.iter().map(|table| &table.collection))));
        }
        let is_old = self.options.version == CrudVersion::V6;
        let Some((table, rest)) = self.table_of(&request.path) else {
            let not_found = || if is_old { Reply::no_route(request) } else { Failure::NotFound.into_reply() };
            return health(request, "crud-service", if is_old { "6.10.4" } else { "7.2.5" })
                .or_else(|| Some(not_found()));
        };
        let call = Call::new(&self.options, &table.collection, request);
        match call.and_then(|call| route(&call, &mut table.store.lock(), rest)) {
            Ok(reply) => Some(reply),
            // A list is streamed, and the service has no way left to report what MongoDB says about it.
            Err(Failure::Database { .. }) if request.method == "GET" && matches!(rest, "" | "/" | "/export") => None,
            Err(failure) => Some(failure.into_reply()),
        }
    }
}

impl Routes {
    fn table_of<'a>(&self, path: &'a str) -> Option<(&Table, &'a str)> {
        let below = self.tables.iter().filter_map(|table| Some((table, path.strip_prefix(&table.collection.path)?)));
        below.filter(|(_, rest)| rest.is_empty() || rest.starts_with('/')).min_by_key(|(_, rest)| rest.len())
    }
}

fn route(call: &Call, store: &mut Store, rest: &str) -> Outcome<Reply> {
    let by_id = |segment: &str| {
        let id = percent_decode(segment);
        if id.chars().count() > MAX_ID_CHARS { Err(Failure::NotFound) } else { Ok(call.by_id(&id)) }
    };
    let segments: Vec<_> = rest.strip_prefix('/').unwrap_or(rest).split('/').collect();
    match (call.request.method.as_str(), &segments[..]) {
        ("GET", [""]) => read::list(call, store),
        ("GET", ["export"]) => read::export(call, store),
        ("GET", ["count"]) => read::count(call, store),
        ("GET", ["schema"]) => Ok(Reply::ok(description::document_schema(call.collection))),
        ("GET", [id]) => read::one(call, store, by_id(id)?),
        ("POST", [""]) => write::create(call, store),
        ("POST", ["bulk"]) => write::create_many(call, store),
        ("POST", ["validate"]) => write::validate(call),
        ("POST", ["upsert-one"]) => write::upsert(call, store),
        ("POST", ["state"]) => state::move_many(call, store),
        ("POST", [id, "state"]) => state::move_one(call, store, by_id(id)?),
        ("POST" | "PATCH", ["import"]) => import::import(call, store),
        ("PATCH", [""]) => write::patch_many(call, store),
        ("PATCH", ["bulk"]) => write::patch_each(call, store),
        ("PATCH", [id]) => write::patch_one(call, store, by_id(id)?),
        ("DELETE", [""]) => write::delete_many(call, store),
        ("DELETE", [id]) => write::delete_one(call, store, by_id(id)?),
        _ => Err(Failure::NotFound),
    }
}

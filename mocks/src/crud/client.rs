//! How another mock calls one collection, as its real counterpart would over HTTP.

use std::sync::Arc;

use bytes::Bytes;
use serde_json::Value;

use super::routes::Routes;
use super::{Collection, Crud, CrudOptions};
use crate::wire::{Handler, Request};

pub const EVERY_STATE: &str = "PUBLIC,DRAFT,TRASH,DELETED";

pub struct CollectionClient {
    routes: Arc<Routes>,
    path: String,
}

impl CollectionClient {
    pub fn of(crud: &Crud, path: &str) -> Self {
        Self { routes: crud.routes.clone(), path: crud.table(path).collection.path.clone() }
    }

    /// The collection, in a CRUD Service of its own that listens nowhere.
    pub fn private(collection: Collection) -> Self {
        let path = collection.path.clone();
        Self { routes: Routes::new(CrudOptions { others: vec![collection], ..CrudOptions::default() }), path }
    }

    /// The body of the answer, or `None` if the call failed. `route` follows the collection's path.
    pub fn call(&self, method: &str, route: &str, query: &[(&str, &str)], body: Option<&Value>) -> Option<Value> {
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
        let mut head = http::Request::builder().method(method).uri(format!("{}{route}?{query}", self.path));
        head = head.header("accept", "application/json");
        if body.is_some() {
            head = head.header("content-type", "application/json");
        }
        let body = body.map(|body| Bytes::from(body.to_string())).unwrap_or_default();
        let reply = self.routes.handle(&Request::new(head.body(()).ok()?.into_parts().0, body))?;
        if reply.status == 200 { serde_json::from_slice(&reply.body).ok() } else { None }
    }
}

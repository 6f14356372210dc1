//! The Mia-Platform CRUD Service.

mod call;
mod cast;
mod client;
mod collection;
mod definition;
mod description;
mod encryption;
mod failure;
mod filter;
mod import;
mod patch;
mod projection;
mod query;
mod read;
mod routes;
mod sort;
mod state;
mod store;
mod typed;
mod update;
mod value;
mod write;

use std::sync::Arc;

use parking_lot::Mutex;
use serde_json::Value;

use self::call::Stamp;
pub(crate) use self::client::{CollectionClient, EVERY_STATE};
pub use self::collection::{Collection, Encryption, Field, FieldType, UniqueIndex};
use self::routes::{Routes, Table};
use self::store::Store;
use crate::mock::{Mock, settings};
use crate::wire::{Port, Server, Service, Wire};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CrudVersion {
    /// As 6.10.4.
    V6,
    /// As 7.2.5.
    #[default]
    V7,
}

#[derive(Clone, Debug)]
pub struct CrudOptions {
    pub version: CrudVersion,
    pub user_id_header: String,
    /// The largest `_l` that a list takes.
    pub max_limit: usize,
    pub users: Collection,
    pub groups: Collection,
    pub roles: Collection,
    pub others: Vec<Collection>,
}

impl Default for CrudOptions {
    fn default() -> Self {
        Self {
            version: CrudVersion::default(),
            user_id_header: "miauserid".into(),
            max_limit: 200,
            users: Collection::users(),
            groups: Collection::groups(),
            roles: Collection::roles(),
            others: Vec::new(),
        }
    }
}

/// Methods that take a collection's path panic if there is no such collection.
pub struct Crud {
    routes: Arc<Routes>,
    server: Server,
}

impl Routes {
    fn new(options: CrudOptions) -> Arc<Self> {
        let collections = [&options.users, &options.groups, &options.roles].into_iter().chain(&options.others);
        let table = |it: &Collection| Table { collection: it.clone(), store: Mutex::new(Store::new(it)) };
        Arc::new(Self { tables: collections.map(table).collect(), options })
    }
}

impl Crud {
    pub async fn start(wire: &Wire, options: CrudOptions) -> Self {
        let routes = Routes::new(options);
        Self { server: Port::reserve(wire).serve(wire, Service::Crud, routes.clone()), routes }
    }

    /// The documents in every state, oldest first.
    pub fn documents(&self, path: &str) -> Vec<Value> {
        self.table(path).store.lock().all().cloned().collect()
    }

    pub fn document(&self, path: &str, id: &str) -> Option<Value> {
        let store = self.table(path).store.lock();
        store.slot_of(id).map(|slot| store.at(slot).clone())
    }

    /// Stores a document straight in the database, unchecked but for unique indexes, and returns its id.
    /// System fields that it lacks are filled in. Inside an array or an object, `{"$oid": …}` is an ObjectId and
    /// `{"$date": …}` a date. In a date field, `{"$text": …}` is text.
    #[track_caller]
    pub fn seed(&self, path: &str, mut document: Value) -> String {
        let table = self.table(path);
        normalise_dates(&table.collection, &mut document);
        let id = Stamp::new(None).create(&table.collection, &mut document);
        table.store.lock().insert(document).expect("a seed must fit the unique indexes");
        id
    }

    /// Changes a document as another client would, so `updatedAt` moves.
    #[track_caller]
    pub fn edit(&self, path: &str, id: &str, change: impl FnOnce(&mut Value)) {
        let table = self.table(path);
        let mut store = table.store.lock();
        let slot = store.slot_of(id).expect("the document to edit must exist");
        let mut document = store.at(slot).clone();
        Stamp::new(None).update(&mut document);
        change(&mut document);
        normalise_dates(&table.collection, &mut document);
        store.put(slot, document).expect("an edit must fit the unique indexes");
    }

    /// Tells whether the document was there.
    pub fn remove(&self, path: &str, id: &str) -> bool {
        let mut store = self.table(path).store.lock();
        store.slot_of(id).inspect(|slot| store.remove(*slot)).is_some()
    }

    /// Adds the groups `user` and `staff`, whose schemas allow anything.
    pub fn seed_groups(&self) {
        for (name, label) in [("user", "User"), ("staff", "Staff")] {
            let group = serde_json::json!({ "userGroup": name, "label": label, "crudSchema": { "type": "object" } });
            self.seed(&self.routes.options.groups.path, group);
        }
    }

    #[track_caller]
    fn table(&self, path: &str) -> &Table {
        let found = self.routes.tables.iter().find(|table| table.collection.path == path.trim_end_matches('/'));
        found.unwrap_or_else(|| panic!("there is no collection at {path}"))
    }
}

fn normalise_dates(collection: &Collection, document: &mut Value) {
    for (name, value) in document.as_object_mut().into_iter().flatten() {
        if collection.kind_of(name) == Some(&FieldType::Date)
            && let Some(date) = value.as_str().and_then(cast::date)
        {
            *value = date.into();
        }
    }
}

impl Mock for Crud {
    fn service(&self) -> Service {
        Service::Crud
    }

    fn url(&self) -> String {
        self.server.url()
    }

    fn settings(&self) -> Vec<(String, String)> {
        let options = &self.routes.options;
        settings(&[
            ("CRUD_SERVICE", &self.url()),
            ("USERS_CRUD_ENDPOINT", &options.users.path),
            ("UMS_CONFIG_CRUD_ENDPOINT", &options.groups.path),
            ("ROLES_CRUD_ENDPOINT", &options.roles.path),
        ])
    }

    fn reset(&self) {
        self.routes.tables.iter().for_each(|table| *table.store.lock() = Store::new(&table.collection));
    }
}

//! Rönd 1.15 in standalone mode: the routes that grant and revoke bindings.

mod routes;

use std::sync::Arc;

use serde_json::{Value, json};
use uuid::Uuid;

use self::routes::Routes;
use crate::crud::{CollectionClient, EVERY_STATE};
use crate::mock::{Mock, settings};
use crate::wire::{Port, Server, Service, Wire};
use crate::{Collection, Crud, Field, FieldType};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Binding {
    pub id: String,
    pub subjects: Vec<String>,
    pub groups: Vec<String>,
    pub roles: Vec<String>,
    pub permissions: Vec<String>,
    /// The resource's type and id.
    pub resource: Option<(String, String)>,
}

fn strings(list: &Value) -> Vec<String> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str).map(str::to_owned).collect()
}

impl Binding {
    fn from_document(document: &Value) -> Self {
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        Self {
            id: text(&document["bindingId"]),
            subjects: strings(&document["subjects"]),
            groups: strings(&document["groups"]),
            roles: strings(&document["roles"]),
            permissions: strings(&document["permissions"]),
            resource: document.get("resource").map(|it| (text(&it["resourceType"]), text(&it["resourceId"]))),
        }
    }

    /// The binding as Rönd stores it, which is without its empty lists.
    pub fn document(&self) -> Value {
        let mut document = json!({ "bindingId": self.id });
        let lists = [
            ("subjects", &self.subjects),
            ("groups", &self.groups),
            ("roles", &self.roles),
            ("permissions", &self.permissions),
        ];
        for (name, list) in lists.into_iter().filter(|(_, list)| !list.is_empty()) {
            document[name] = json!(list);
        }
        if let Some((kind, id)) = &self.resource {
            document["resource"] = json!({ "resourceType": kind, "resourceId": id });
        }
        document
    }
}

#[derive(Clone, Debug)]
pub struct RondOptions {
    /// How many bindings one revoke reaches.
    pub revoke_limit: usize,
    /// The label on successful answers, which are JSON whatever it says.
    pub content_type: String,
}

impl Default for RondOptions {
    fn default() -> Self {
        Self { revoke_limit: 200, content_type: "text/plain; charset=utf-8".into() }
    }
}

impl Collection {
    /// The collection in which Rönd keeps its bindings.
    pub fn bindings() -> Self {
        let start = Self::new("/bindings").field(Field::new("bindingId", FieldType::String).required());
        ["subjects", "groups", "roles", "permissions"]
            .into_iter()
            .fold(start, |bindings, name| bindings.field(Field::new(name, FieldType::array_of(FieldType::String))))
            .field(Field::new("resource", FieldType::RawObject))
    }
}

pub struct Rond {
    routes: Arc<Routes>,
    server: Server,
    /// Where others reach the bindings, if they can.
    bindings_url: Option<String>,
}

impl Rond {
    /// Starts with a bindings collection that nobody else can reach.
    pub async fn start(wire: &Wire, options: RondOptions) -> Self {
        Self::serve(wire, Routes { options, bindings: CollectionClient::private(Collection::bindings()) }, None)
    }

    /// Keeps the bindings in the CRUD Service's collection at `path`, and adds `MUSTER_BINDINGS_URL` to the settings.
    /// Rönd's own calls to the collection bypass the wire.
    pub async fn start_on(wire: &Wire, options: RondOptions, crud: &Crud, path: &str) -> Self {
        let routes = Routes { options, bindings: CollectionClient::of(crud, path) };
        Self::serve(wire, routes, Some(format!("{}{path}", crud.url())))
    }

    fn serve(wire: &Wire, routes: Routes, bindings_url: Option<String>) -> Self {
        let routes = Arc::new(routes);
        Self { server: Port::reserve(wire).serve(wire, Service::Rond, routes.clone()), routes, bindings_url }
    }

    /// The bindings that count, which are the `PUBLIC` ones, oldest first.
    pub fn bindings(&self) -> Vec<Binding> {
        let documents = self.routes.bindings.call("GET", "/export", &[], None).expect("the bindings can be read");
        documents.as_array().into_iter().flatten().map(Binding::from_document).collect()
    }

    /// The roles of every binding that names the subject, sorted, with repeats kept.
    pub fn roles_of(&self, subject: &str) -> Vec<String> {
        let bindings = self.bindings().into_iter().filter(|binding| binding.subjects.iter().any(|it| it == subject));
        let mut roles: Vec<_> = bindings.flat_map(|binding| binding.roles).collect();
        roles.sort();
        roles
    }

    /// Stores the binding under a new id, and returns that.
    pub fn add_binding(&self, binding: Binding) -> String {
        self.routes.insert(binding).expect("a binding must fit its collection")
    }
}

impl Routes {
    fn insert(&self, binding: Binding) -> Option<String> {
        let binding = Binding { id: Uuid::new_v4().to_string(), ..binding };
        self.bindings.call("POST", "/", &[], Some(&binding.document()))?;
        Some(binding.id)
    }
}

impl Mock for Rond {
    fn service(&self) -> Service {
        Service::Rond
    }

    fn url(&self) -> String {
        self.server.url()
    }

    fn settings(&self) -> Vec<(String, String)> {
        let mut settings = settings(&[("ROND_ENABLED", "true"), ("ROND_SERVICE", &self.url())]);
        settings.extend(self.bindings_url.clone().map(|url| ("MUSTER_BINDINGS_URL".into(), url)));
        settings
    }

    fn reset(&self) {
        self.routes.bindings.call("DELETE", "/", &[("_st", EVERY_STATE)], None).expect("the bindings can be deleted");
    }
}

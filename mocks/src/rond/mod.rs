//! Rönd in standalone mode: the routes that grant and revoke bindings.

use std::sync::Arc;

use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::mock::{Mock, settings};
use crate::wire::{Handler, Port, Reply, Request, Server, Service, Wire, health, reason};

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

pub struct Rond {
    routes: Arc<Routes>,
    server: Server,
}

struct Routes {
    options: RondOptions,
    bindings: Mutex<Vec<Binding>>,
}

/// The body of a grant or a revoke. As in Go, null is empty and unknown keys are ignored.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Body {
    subjects: Option<Vec<String>>,
    groups: Option<Vec<String>>,
    roles: Option<Vec<String>>,
    permissions: Option<Vec<String>>,
    resource_id: Option<String>,
    resource_ids: Option<Vec<String>>,
}

impl Rond {
    pub async fn start(wire: &Wire, options: RondOptions) -> Self {
        let routes = Arc::new(Routes { options, bindings: Mutex::default() });
        Self { server: Port::reserve(wire).serve(wire, Service::Rond, routes.clone()), routes }
    }

    /// Oldest first.
    pub fn bindings(&self) -> Vec<Binding> {
        self.routes.bindings.lock().clone()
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
        self.routes.insert(binding)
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
        settings(&[("ROND_ENABLED", "true"), ("ROND_SERVICE", &self.url())])
    }

    fn reset(&self) {
        self.routes.bindings.lock().clear();
    }
}

/// Unlike its neighbours, Rönd puts the detail in `error`.
fn failure(status: u16, detail: &str) -> Reply {
    let message = "Internal server error, please try again later";
    Reply::json(status, &json!({ "statusCode": status, "error": detail, "message": message }))
}

impl Handler for Routes {
    fn handle(&self, request: &Request) -> Option<Reply> {
        let segments = request.segments();
        let segments: Vec<_> = segments.iter().map(String::as_str).collect();
        let (verb, resource_type) = match (request.method.as_str(), &segments[..]) {
            ("POST", [verb @ ("grant" | "revoke"), "bindings"]) => (*verb, None),
            ("POST", [verb @ ("grant" | "revoke"), "bindings", "resource", kind]) if !kind.is_empty() => {
                (*verb, Some(*kind))
            }
            _ => return health(request, "rond", "1.15.0").or_else(|| Some(failure(404, "not found"))),
        };
        let outcome = match serde_json::from_slice(&request.body) {
            Err(error) => return Some(failure(500, &error.to_string())),
            Ok(body) if verb == "grant" => self.grant(body, resource_type),
            Ok(body) => self.revoke(body, resource_type),
        };
        Some(match outcome {
            Ok(body) => Reply::text(200, &self.options.content_type, body.to_string()),
            Err(detail) => failure(400, detail),
        })
    }

    fn injected(&self, _: &Request, status: u16) -> Reply {
        failure(status, reason(status))
    }
}

impl Routes {
    fn insert(&self, binding: Binding) -> String {
        let id = Uuid::new_v4().to_string();
        self.bindings.lock().push(Binding { id: id.clone(), ..binding });
        id
    }

    /// Always inserts, so a repeat makes a second binding.
    fn grant(&self, body: Body, resource_type: Option<&str>) -> Result<Value, &'static str> {
        let resource = resource_type.map(|kind| (kind.to_owned(), body.resource_id.unwrap_or_default()));
        if resource.as_ref().is_some_and(|(_, id)| id.is_empty()) {
            return Err("missing resource id");
        }
        let lists = [body.subjects, body.groups, body.roles, body.permissions].map(Option::unwrap_or_default);
        if lists.iter().all(Vec::is_empty) {
            return Err("one of subjects, groups, roles and permissions is required");
        }
        let [subjects, groups, roles, permissions] = lists;
        let id = self.insert(Binding { id: String::new(), subjects, groups, roles, permissions, resource });
        Ok(json!({ "bindingId": id }))
    }

    /// Without a resource type it reaches every binding, those of resources too.
    fn revoke(&self, body: Body, resource_type: Option<&str>) -> Result<Value, &'static str> {
        let [subjects, groups, ids] = [body.subjects, body.groups, body.resource_ids].map(Option::unwrap_or_default);
        let names_nobody = subjects.is_empty() && groups.is_empty();
        if names_nobody && (resource_type.is_none() || ids.is_empty()) {
            return Err("empty subjects and groups lists");
        }
        let is_reached = |binding: &Binding| {
            let in_scope =
                |wanted| binding.resource.as_ref().is_some_and(|(kind, id)| kind == wanted && ids.contains(id));
            let is_named = binding.subjects.iter().any(|subject| subjects.contains(subject))
                || binding.groups.iter().any(|group| groups.contains(group));
            resource_type.is_none_or(in_scope) && (names_nobody || is_named)
        };
        let (mut deleted, mut modified) = (0, 0);
        self.bindings.lock().retain_mut(|binding| {
            if deleted + modified == self.options.revoke_limit || !is_reached(binding) {
                return true;
            }
            binding.subjects.retain(|subject| !subjects.contains(subject));
            binding.groups.retain(|group| !groups.contains(group));
            let is_kept = !(names_nobody || binding.subjects.is_empty() && binding.groups.is_empty());
            *(if is_kept { &mut modified } else { &mut deleted }) += 1;
            is_kept
        });
        Ok(json!({ "deletedBindings": deleted, "modifiedBindings": modified }))
    }
}

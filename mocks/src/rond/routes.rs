//! Grants and revokes. Like the real service, it works on the bindings through the CRUD Service's routes.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Binding, RondOptions};
use crate::crud::CollectionClient;
use crate::wire::{Handler, Reply, Request, reason};

pub struct Routes {
    pub options: RondOptions,
    pub bindings: CollectionClient,
}

/// The body of a grant or a revoke. As in Go, null is empty and unknown keys are ignored.
#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Body {
    subjects: Option<Vec<String>>,
    groups: Option<Vec<String>>,
    roles: Option<Vec<String>>,
    permissions: Option<Vec<String>>,
    resource_id: Option<String>,
    resource_ids: Option<Vec<String>>,
}

/// Unlike its neighbours, Rönd puts the detail in `error`.
fn failure(status: u16, detail: &str) -> Reply {
    let message = "Internal server error, please try again later";
    let body = json!({ "error": detail, "message": message, "statusCode": status });
    Reply::text(status, "application/json", body.to_string())
}

impl Handler for Routes {
    fn handle(&self, request: &Request) -> Option<Reply> {
        // Rönd does not decode a path, so a resource type is stored as it was sent.
        let segments: Vec<_> = request.path.split('/').skip(1).collect();
        Some(match segments[..] {
            [verb @ ("grant" | "revoke"), "bindings"] => self.change(verb, None, request),
            [verb @ ("grant" | "revoke"), "bindings", "resource", kind] if !kind.is_empty() => {
                self.change(verb, Some(kind), request)
            }
            ["-", "rbac-healthz" | "rbac-ready" | "rbac-check-up"] => {
                let status = json!({ "status": "OK", "name": "rönd", "version": "1.15.0" });
                Reply::text(200, "application/json", status.to_string())
            }
            _ => Reply::text(404, "text/plain; charset=utf-8", "404 page not found\n"),
        })
    }

    fn injected(&self, _: &Request, status: u16) -> Reply {
        failure(status, reason(status))
    }
}

impl Routes {
    fn change(&self, verb: &str, resource_type: Option<&str>, request: &Request) -> Reply {
        if request.method != "POST" {
            return Reply::empty(405);
        }
        let outcome = match serde_json::from_slice::<Option<Body>>(&request.body).map(Option::unwrap_or_default) {
            Err(error) => Err(failure(500, &error.to_string())),
            Ok(body) if verb == "grant" => self.grant(body, resource_type),
            Ok(body) => self.revoke(&body, resource_type),
        };
        outcome.map_or_else(|failure| failure, |body| Reply::text(200, &self.options.content_type, body.to_string()))
    }

    /// Always inserts, so a repeat makes a second binding.
    fn grant(&self, body: Body, resource_type: Option<&str>) -> Result<Value, Reply> {
        let resource = resource_type.map(|kind| (kind.to_owned(), body.resource_id.unwrap_or_default()));
        if resource.as_ref().is_some_and(|(_, id)| id.is_empty()) {
            return Err(failure(400, "missing resource id"));
        }
        let lists = [body.subjects, body.groups, body.roles, body.permissions].map(Option::unwrap_or_default);
        if lists.iter().all(Vec::is_empty) {
            return Err(failure(400, "missing body fields, one of groups, permissions, subjects or roles is required"));
        }
        let [subjects, groups, roles, permissions] = lists;
        let id = self.insert(Binding { id: String::new(), subjects, groups, roles, permissions, resource });
        Ok(json!({ "bindingId": id.ok_or_else(|| failure(500, "failed crud request for creating bindings"))? }))
    }

    /// Without a resource type it reaches every binding, those of resources too.
    fn revoke(&self, body: &Body, resource_type: Option<&str>) -> Result<Value, Reply> {
        let subjects = body.subjects.as_deref().unwrap_or_default();
        let groups = body.groups.as_deref().unwrap_or_default();
        let names_nobody = subjects.is_empty() && groups.is_empty();
        if names_nobody && (resource_type.is_none() || body.resource_ids.as_ref().is_none_or(Vec::is_empty)) {
            return Err(failure(400, "empty subjects and groups lists or resource ids"));
        }
        let mut filter = json!({});
        if !names_nobody {
            let named = [("subjects", subjects), ("groups", groups)].into_iter().filter(|(_, names)| !names.is_empty());
            filter["$or"] = named.map(|(field, names)| json!({ field: { "$in": names } })).collect();
        }
        if let Some(kind) = resource_type {
            filter["resource.resourceType"] = kind.into();
            filter["resource.resourceId"] = json!({ "$in": body.resource_ids });
        }
        let mut reached = self.find(&filter)?;
        for binding in &mut reached {
            binding.subjects.retain(|subject| !subjects.contains(subject));
            binding.groups.retain(|group| !groups.contains(group));
        }
        let (gone, left): (Vec<_>, Vec<_>) =
            reached.into_iter().partition(|it| names_nobody || it.subjects.is_empty() && it.groups.is_empty());
        Ok(json!({ "deletedBindings": self.delete(&gone)?, "modifiedBindings": self.rewrite(&left)? }))
    }

    fn find(&self, filter: &Value) -> Result<Vec<Binding>, Reply> {
        let query = [("_q", &*filter.to_string()), ("_l", &self.options.revoke_limit.to_string())];
        let found = self.bindings.call("GET", "/", &query, None);
        let found = found.ok_or_else(|| failure(500, "failed crud request for finding bindings"))?;
        Ok(found.as_array().into_iter().flatten().map(Binding::from_document).collect())
    }

    fn delete(&self, bindings: &[Binding]) -> Result<Value, Reply> {
        if bindings.is_empty() {
            return Ok(0.into());
        }
        let ids: Vec<_> = bindings.iter().map(|binding| &binding.id).collect();
        let count =
            self.bindings.call("DELETE", "/", &[("_q", &json!({ "bindingId": { "$in": ids } }).to_string())], None);
        count.ok_or_else(|| failure(500, "failed crud request for deleting unused bindings"))
    }

    fn rewrite(&self, bindings: &[Binding]) -> Result<Value, Reply> {
        if bindings.is_empty() {
            return Ok(0.into());
        }
        let patch = |it: &Binding| json!({ "filter": { "bindingId": it.id }, "update": { "$set": { "subjects": it.subjects, "groups": it.groups } } });
        let count = self.bindings.call("PATCH", "/bulk", &[], Some(&bindings.iter().map(patch).collect()));
        count.ok_or_else(|| failure(500, "failed crud request to modify existing bindings"))
    }
}

//! Every route, parameter, field, command, flag, setting, error code and audit action of the release is still offered.

use std::collections::BTreeSet;

use aws_lc_rs::digest::{SHA256, digest};
use muster::internals::{self, Action, NAMES, error_code::DEFINITIONS};
use serde_json::{Value, json};

use crate::{
    process::binary::{command, run},
    support::{ManualClock, Setup},
};

fn released(part: &str) -> Value {
    serde_json::from_str::<Value>(from_release!("surface.json")).unwrap()[part].take()
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().into_iter().flatten().map(|item| item.as_str().unwrap()).collect()
}

fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// An OpenAPI document as single facts, which can be compared as sets.
#[derive(Default)]
struct Api {
    /// What a client may use or rely on. None of these may go.
    offers: BTreeSet<String>,
    /// What a client must send, each with the place that it is part of. None may be added to a released place.
    demands: BTreeSet<(String, String)>,
}

impl Api {
    fn of(document: &Value) -> Self {
        let mut api = Self::default();
        for (path, item) in members(&document["paths"]) {
            for (method, operation) in members(item) {
                api.add_route(document, &format!("{method} {path}"), operation);
            }
        }
        api
    }

    fn add_route(&mut self, document: &Value, route: &str, operation: &Value) {
        self.offers.insert(route.into());
        for key in ["operationId", "x-muster-access", "x-muster-open-in-platform-mode"] {
            self.offers.insert(format!("{route} {key} {}", operation[key]));
        }
        for parameter in operation["parameters"].as_array().into_iter().flatten() {
            let place = format!("{route} {} {}", parameter["in"], parameter["name"]);
            if parameter["required"] == true {
                self.demands.insert((route.into(), place.clone()));
            }
            self.add_schema(document, &place, &parameter["schema"]);
        }
        for (media_type, content) in members(&operation["requestBody"]["content"]) {
            self.add_schema(document, &format!("{route} request {media_type}"), &content["schema"]);
        }
        for (status, response) in members(&operation["responses"]) {
            self.offers.insert(format!("{route} response {status}"));
            for (media_type, content) in members(&response["content"]) {
                self.add_schema(document, &format!("{route} response {status} {media_type}"), &content["schema"]);
            }
        }
    }

    fn add_schema(&mut self, document: &Value, place: &str, schema: &Value) {
        if let Some(reference) = schema["$ref"].as_str() {
            return self.add_schema(document, place, document.pointer(&reference[1..]).unwrap());
        }
        self.offers.insert(place.into());
        let types = schema["type"].as_array().cloned().unwrap_or_else(|| vec![schema["type"].clone()]);
        self.offers.extend(types.iter().filter_map(Value::as_str).map(|kind| format!("{place} is {kind}")));
        self.offers.extend(schema["enum"].as_array().into_iter().flatten().map(|value| format!("{place} = {value}")));
        for field in texts(&schema["required"]) {
            if place.contains(" response ") {
                self.offers.insert(format!("{place} always has {field}"));
            } else {
                self.demands.insert((place.into(), field.into()));
            }
        }
        for (field, schema) in members(&schema["properties"]) {
            self.add_schema(document, &format!("{place}.{field}"), schema);
        }
        for (key, suffix) in [("items", "[]"), ("additionalProperties", "{}")] {
            if schema[key].is_object() {
                self.add_schema(document, &format!("{place}{suffix}"), &schema[key]);
            }
        }
        for part in ["oneOf", "anyOf", "allOf"].iter().filter_map(|key| schema[key].as_array()).flatten() {
            self.add_schema(document, place, part);
        }
    }

    /// What a client of `released` would trip over.
    fn breaks(&self, released: &Self) -> Vec<String> {
        let gone = released.offers.difference(&self.offers).map(|offer| format!("gone: {offer}"));
        let added = self.demands.difference(&released.demands).filter(|(place, _)| released.offers.contains(place));
        gone.chain(added.map(|(place, what)| format!("newly required: {place} {what}"))).collect()
    }
}

fn released_api() -> Value {
    serde_json::from_str(from_release!("openapi.json")).unwrap()
}

#[test]
fn every_route_parameter_and_field_is_still_offered() {
    assert_eq!(Api::of(&json!(internals::openapi())).breaks(&Api::of(&released_api())), [""; 0]);
}

#[test]
fn the_comparison_notices_a_break() {
    let mut changed = released_api();
    changed["paths"].as_object_mut().unwrap().remove("/logout");
    changed["components"]["schemas"]["TokenAnswer"]["properties"].as_object_mut().unwrap().remove("idToken");
    changed["components"]["schemas"]["TokenRequest"]["required"] = json!(["otp"]);
    let breaks = Api::of(&changed).breaks(&Api::of(&released_api())).join("\n");
    for expected in ["gone: post /logout\n", "application/json.idToken\n", "newly required: post /oauth/token request"]
    {
        assert!(breaks.contains(expected), "{expected} is not in {breaks}");
    }
}

#[tokio::test]
async fn every_page_is_still_served() {
    let app = Setup::new().start().await;
    for page in texts(&released("pages")).into_iter().filter(|page| !page.contains("{version}")) {
        let (method, path) = page.split_once(' ').unwrap();
        // A wrong method tells a route that exists from one that does not, whatever its handler would say.
        app.request("TRACE", &path.replace(['{', '}'], "")).await.error(405, "method_not_allowed");
        assert_ne!(app.request(method, &path.replace(['{', '}'], "")).await.status, 405, "{page}");
    }
}

#[tokio::test]
async fn every_command_and_flag_is_still_offered() {
    let world = Setup::new().world(ManualClock::real()).await;
    for (name, flags) in members(&released("commands")) {
        let arguments: Vec<&str> = name.split_whitespace().chain(["--help"]).collect();
        let (status, help) = run(command(&world, &arguments)).await;
        assert_eq!(status, 0, "muster {name}: {help}");
        let words: Vec<&str> = help.split([' ', ',', '\n']).collect();
        assert!(texts(flags).iter().all(|flag| words.contains(flag)), "muster {name} had {flags}, and has: {help}");
    }
}

#[test]
fn every_setting_error_code_and_audit_action_is_still_known() {
    let codes: Vec<&str> = DEFINITIONS.iter().map(|definition| definition.code.as_str()).collect();
    let actions: Vec<&str> = Action::ALL.iter().map(|(action, _)| action.as_str()).collect();
    for (part, current) in [("settings", NAMES), ("errorCodes", &codes), ("auditActions", &actions)] {
        let released = released(part);
        let (kept, gone): (Vec<_>, Vec<_>) = texts(&released).into_iter().partition(|name| current.contains(name));
        assert!(kept.len() > 50 && gone.is_empty(), "{part}: {gone:?}");
    }
}

#[test]
fn no_released_migration_has_changed() {
    for (name, sha256) in members(&released("migrations")) {
        let text = std::fs::read(format!("{}/src/backend/db/migrations/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        assert_eq!(&hex::encode(digest(&SHA256, &text)), sha256, "{name}");
    }
}

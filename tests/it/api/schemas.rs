//! Groups, and the validation of users against their schema.

use std::time::Duration;

use muster_mocks::{Matcher, Mock, Service};
use serde_json::{Value, json};

use crate::support::{App, Setup, each};

crate::for_each_store!(
    every_problem_is_named,
    a_patch_is_judged_by_what_it_adds,
    a_change_reaches_every_replica,
    groups_come_and_go
);

fn strict() -> Value {
    let properties = json!({
        "email": { "type": "string", "format": "email" },
        "name": { "type": "string", "minLength": 3 },
        "age": { "type": "integer", "minimum": 18 },
        "address": { "type": "object", "properties": { "since": { "type": "string", "format": "date-time" } } },
    });
    json!({ "crudSchema": { "properties": properties, "required": ["name"], "additionalProperties": false } })
}

async fn every_problem_is_named(setup: Setup) {
    let app = setup.start().await;
    app.put("/groups/strict", strict()).await.ok();
    let bad = json!({ "userGroup": "strict", "email": "nope", "age": "41", "phone": "1" });
    for (route, mut user) in [("/users/", bad.clone()), ("/users/with-id", bad)] {
        if route.ends_with("id") {
            user["authUserId"] = "a".into();
        }
        let refusal = app.post(route, user).await.expect(400).json;
        let mut paths = each(&refusal["details"], "path");
        paths.sort();
        assert_eq!(
            (paths, &refusal["error"]),
            (["/age", "/email", "/name", "/phone"].map(String::from).into(), &json!("Bad Request"))
        );
    }
    let good = json!({ "userGroup": "strict", "name": "Ada", "blocked": false, "address": { "since": "2020-01-01T12:00:00+02:00" } });
    let id = app.create("ada", good).await;
    assert_eq!(app.user(&id).await["address"]["since"], "2020-01-01T10:00:00.000Z");
}

async fn a_patch_is_judged_by_what_it_adds(setup: Setup) {
    let app = setup.start().await;
    app.put("/groups/old", json!({ "crudSchema": {} })).await.ok();
    app.put("/groups/strict", strict()).await.ok();
    let id = app.create("ada", json!({ "userGroup": "old", "age": 5 })).await;
    app.put("/groups/old", strict()).await.ok();

    app.set(&id, json!({ "blocked": true, "email": "new@example.com" })).await.ok();
    app.set(&id, json!({ "name": "A" })).await.error(400, "invalid_user");
    app.set(&id, json!({ "age": 6 })).await.error(400, "invalid_user");
    app.set(&id, json!({ "userGroup": "strict" })).await.error(400, "invalid_user");
    app.set(&id, json!({ "userGroup": "strict", "name": "Ada", "age": 18 })).await.ok();
    app.patch(&format!("/users/{id}"), json!({ "$inc": { "age": -1 } })).await.error(400, "invalid_user");
    app.patch(&format!("/users/{id}"), json!({ "$unset": { "name": true } })).await.error(400, "invalid_user");
}

async fn a_change_reaches_every_replica(setup: Setup) {
    let app = setup.start().await;
    let replica = app.replica().await;
    replica.create("ada", json!({})).await;
    app.put("/groups/user", strict()).await.ok();
    app.post("/users/", App::new_user("bruno", json!({}))).await.error(400, "invalid_user");
    app.clock.advance(Duration::from_secs(2));
    replica.post("/users/", App::new_user("bruno", json!({}))).await.error(400, "invalid_user");
}

async fn groups_come_and_go(setup: Setup) {
    let app = setup.start().await;
    let saved = app.put("/groups/pilots", json!({ "label": "Pilots", "crudSchema": {} })).await.ok();
    assert_eq!(app.get("/groups/pilots").await.ok(), saved);
    app.put("/groups/pilots", saved.clone()).await.ok();
    app.put("/groups/other", saved).await.error(400, "invalid_body");
    let id = app.create("ada", json!({ "userGroup": "pilots" })).await;
    app.delete("/groups/pilots").await.error(409, "group_in_use");
    app.delete(&format!("/users/{id}")).await.no_content();
    for group in ["pilots", "staff"] {
        app.delete(&format!("/groups/{group}")).await.no_content();
        app.delete(&format!("/groups/{group}")).await.error(404, "group_not_found");
    }
    assert_eq!(each(&app.replica().await.get("/groups").await.ok(), "userGroup"), ["user"]);
}

#[tokio::test]
async fn an_invalid_schema_is_refused_and_no_reference_is_fetched() {
    let app = Setup::new().crud().start().await;
    let file = app.dir.path().join("schema.json");
    std::fs::write(&file, "{}").unwrap();
    let outside = format!("{}/users/schema", app.crud().url());
    let schemas = [
        json!({ "type": "text" }),
        json!({ "properties": { "a": { "pattern": "(" } } }),
        json!({ "$ref": "#/definitions/missing" }),
        json!({ "$ref": outside }),
        json!({ "$schema": outside }),
        json!({ "$ref": format!("file://{}", file.display()) }),
        json!("object"),
    ];
    for schema in schemas {
        app.put("/groups/bad", json!({ "crudSchema": schema })).await.error(400, "invalid_schema");
    }
    app.wire.verify(Matcher::to(Service::Crud).path("/users/schema"), 0);
}

#[tokio::test]
async fn schemas_that_refer_to_themselves_or_backtrack_hang_nothing() {
    let app = Setup::new().start().await;
    let tree = json!({ "properties": { "child": { "$ref": "#" }, "twin": { "$ref": "#" }, "name": { "pattern": "^(?=.)(a+)+$" } } });
    let doubling = (0..40).map(|level| {
        (format!("d{level}"), json!({ "anyOf": vec![json!({ "$ref": format!("#/$defs/d{}", level + 1) }); 2] }))
    });
    let doubling =
        json!({ "$ref": "#/$defs/d0", "$defs": doubling.chain([("d40".into(), json!({}))]).collect::<Value>() });
    for schema in [json!({ "$ref": "#" }), json!({ "allOf": [{ "$ref": "#" }] }), doubling] {
        app.put("/groups/loop", json!({ "crudSchema": schema })).await.error(400, "invalid_schema");
    }
    app.put("/groups/loop", json!({ "crudSchema": tree })).await.ok();
    let costly = json!({ "userGroup": "loop", "name": format!("{}!", "a".repeat(100)) });
    app.post("/users/", App::new_user("ada", costly)).await.error(400, "invalid_user");
    app.post("/users/", App::new_user("ada", json!({ "userGroup": "loop", "child": { "child": { "name": "b" } } })))
        .await
        .error(400, "invalid_user");
}

#[tokio::test]
async fn the_embedded_store_has_only_declared_fields() {
    let app = Setup::new().start().await;
    let message = app.post("/users/", App::new_user("ada", json!({ "shoeSize": 42 }))).await.error(400, "invalid_user");
    assert_eq!(message, "shoeSize: is not a field that any group's schema declares");
    let message = app.post("/users/", json!({ "userGroup": "user" })).await.error(400, "invalid_user");
    assert!(message.contains("email: is required, or username: is required"), "{message}");
}

#[tokio::test]
async fn groups_are_read_once_and_a_broken_one_stops_only_itself() {
    let app = Setup::new().crud().start().await;
    app.crud().seed("/ums-config", json!({ "userGroup": "broken", "label": "Broken", "crudSchema": { "type": 7 } }));
    let old = app.crud().seed("/users", json!({ "userGroup": "broken" }));
    for name in ["ada", "bruno"] {
        app.create(name, json!({})).await;
    }
    app.wire.verify(Matcher::to(Service::Crud).path("/ums-config/"), 1);
    assert!(
        app.set(&old, json!({ "name": "x" })).await.error(500, "internal_error").contains("schema of group broken")
    );
    app.set(&old, json!({ "blocked": true })).await.ok();
}

#[tokio::test]
async fn errors_speak_of_what_the_caller_wrote() {
    let app = Setup::new().set("MUSTER_SIGNUP_GROUP", "owners").start().await;
    let schema = json!({ "properties": { "name": { "type": "text" } } });
    let refusal = app.put("/groups/owners", json!({ "crudSchema": schema })).await.text();
    assert!(refusal.contains("/properties/name/type") && refusal.contains("must be string, number"), "{refusal}");
    let refusal = app.post("/jobs/bulk-activation", json!(["an-id"])).await.text();
    assert!(refusal.contains("expected an object"), "{refusal}");
    let warnings = muster::internals::health::warnings(&app.service).await.unwrap().concat();
    assert!(warnings.contains("MUSTER_SIGNUP_GROUP"), "{warnings}");
}

//! A User's life, and the rules that hold through SCIM as through any other entry point.

use futures_util::future::join_all;
use muster::internals::{
    OperatorRole,
    scim::{ENTERPRISE_SCHEMA, USER_SCHEMA},
};
use serde_json::json;

use super::{Scim, each, refused};
use crate::support::{PASSWORD, Setup};

crate::for_each_pair!(from_provisioning_to_deletion);
crate::for_each_store!(one_of_many_writes_of_a_version_wins);

async fn from_provisioning_to_deletion(setup: Setup) {
    let scim = Scim::start(setup).await;
    let ada = json!({ "userName": "ada", "password": PASSWORD, "emails": [{ "value": "ada@example.com" }] });
    let reply = scim.send("POST", "/Users", ada.clone()).await.expect(201);
    let (id, user) = (reply.json["id"].as_str().unwrap(), &reply.json);
    let path = format!("/Users/{id}");
    assert_eq!(reply.header("location"), format!("{}/scim/v2{path}", scim.app.url));
    assert_eq!((&user["active"], user.get("password")), (&json!(true), None));
    assert_eq!(&scim.get(&path).await.ok(), user);
    refused(scim.send("POST", "/Users", ada).await, 409, "uniqueness");

    let session = scim.app.login("ada").await;
    scim.patch(&path, json!([{ "op": "replace", "path": "active", "value": false }])).await.ok();
    assert_eq!(scim.app.user(id).await["blocked"], true);
    scim.app.userinfo(&session).await.expect(401);
    scim.patch(&path, json!([{ "op": "replace", "path": "active", "value": true }])).await.ok();
    scim.app.login("ada").await;

    scim.request("DELETE", &path).await.no_content();
    refused(scim.get(&path).await, 404, "");
    let trail = scim.app.get(&format!("/audit/?subject={id}")).await.ok();
    assert_eq!(
        each(&trail, "action"),
        "user.deleted user.logged_in user.unblocked user.blocked user.logged_in user.created"
    );
    assert!(trail[0]["actor"].as_str().unwrap().starts_with("api-key:"));
}

#[tokio::test]
async fn a_replace_clears_only_what_is_mapped() {
    let scim = Scim::start(Setup::new()).await;
    let fields = json!({ "title": "Countess", "location": "London", "roles": ["editor"], "blocked": true });
    let id = scim.app.create("ada", fields).await;
    let path = format!("/Users/{id}");
    let shown = scim.get(&path).await.ok();
    assert_eq!(shown["userName"], "ada@example.com");
    // What was read, sent back, writes nothing.
    assert_eq!(scim.send("PUT", &path, shown.clone()).await.ok(), shown);

    scim.send("PUT", &path, json!({ "userName": "ada", "name": { "givenName": "Ada" } })).await.ok();
    let user = scim.app.user(&id).await;
    assert_eq!((&user["username"], &user["givenName"]), (&json!("ada"), &json!("Ada")));
    assert_eq!((user.get("title"), user.get("email")), (None, None));
    assert_eq!(
        [&user["location"], &user["roles"], &user["blocked"]],
        [&json!("London"), &json!(["editor"]), &json!(true)]
    );
}

#[tokio::test]
async fn removing_active_neither_blocks_nor_unblocks() {
    let scim = Scim::start(Setup::new()).await;
    let (id, path) = scim.user("ada", json!({ "active": false })).await;
    let remove = json!([{ "op": "remove", "path": "active" }]);
    assert_eq!(scim.patch(&path, remove.clone()).await.ok().get("active"), None);
    assert_eq!(scim.app.user(&id).await["blocked"], true);
    assert_eq!(
        scim.patch(&path, json!([{ "op": "add", "path": "active", "value": false }])).await.ok()["active"],
        false
    );

    scim.patch(&path, remove).await.ok();
    scim.app.set(&id, json!({ "blocked": false })).await.ok();
    assert_eq!(scim.get(&path).await.ok()["active"], true);
    scim.app.delete(&format!("/users/{id}")).await.no_content();
    assert!(scim.app.column("SELECT user_id FROM unassigned_actives").await.is_empty());
}

async fn one_of_many_writes_of_a_version_wins(setup: Setup) {
    let scim = Scim::start(setup).await;
    let (_, path) = scim.user("ada", json!({})).await;
    let version = scim.get(&path).await.header("etag").to_owned();
    scim.get(&path).header("if-none-match", &version).await.expect(304);
    scim.app.clock.advance(std::time::Duration::from_secs(1));
    let rename = |number: usize| {
        let operations = json!([{ "op": "replace", "path": "name.givenName", "value": format!("Ada {number}") }]);
        scim.patch(&path, operations).header("if-match", &version).into_future()
    };
    let mut statuses: Vec<_> = join_all((0..4).map(rename)).await.iter().map(|reply| reply.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 412, 412, 412]);
    refused(scim.request("DELETE", &path).header("if-match", &version).await, 412, "");
    let current = scim.get(&path).header("if-none-match", &version).await.expect(200);
    scim.request("DELETE", &path).header("if-match", current.header("etag")).await.no_content();
}

#[tokio::test]
async fn bad_input_names_its_cause_and_changes_nothing() {
    let scim = Scim::start(Setup::new()).await;
    let (_, path) = scim.user("ada", json!({ "emails": [{ "value": "ada@example.com" }] })).await;
    let before = scim.get(&path).await.ok();
    for (operation, scim_type, cause) in [
        (json!({ "op": "move", "path": "title" }), "invalidSyntax", "op"),
        (json!({ "op": "remove" }), "noTarget", "path"),
        (json!({ "op": "remove", "path": "userName" }), "mutability", "userName"),
        (json!({ "op": "replace", "path": "id", "value": "x" }), "mutability", "id"),
        (json!({ "op": "add", "path": "groups", "value": [] }), "mutability", "groups"),
        (json!({ "op": "replace", "value": { "password": PASSWORD } }), "mutability", "password"),
        (json!({ "op": "add", "path": "operatorRole", "value": "root" }), "invalidPath", "operatorRole"),
        (json!({ "op": "add", "path": "emails[", "value": "x" }), "invalidPath", "character 8"),
        (json!({ "op": "replace", "path": "emails[value eq \"x\"].value", "value": "y" }), "noTarget", "emails"),
        (json!({ "op": "add", "path": "active", "value": "maybe" }), "invalidValue", "active"),
        (json!({ "op": "add", "path": "name", "value": "Ada" }), "invalidValue", "name"),
        (json!({ "op": "add", "path": "title", "value": 7 }), "invalidValue", "title"),
        (json!({ "op": "add", "path": "title", "value": "x".repeat(101) }), "invalidValue", "title"),
    ] {
        let operations = json!([{ "op": "add", "path": "nickName", "value": "A" }, operation]);
        let detail = refused(scim.patch(&path, operations).await, 400, scim_type);
        assert!(detail.contains(cause) && !detail.contains(PASSWORD), "{detail}");
    }
    assert_eq!(scim.get(&path).await.ok(), before);
    refused(scim.send("POST", "/Users", json!({ "title": "x" })).await, 400, "invalidValue");
    refused(scim.request("POST", "/Users").body("application/scim+json", "{").await, 400, "invalidSyntax");
    refused(scim.get("/Nothing").await, 404, "");
    refused(scim.request("DELETE", "/Schemas").await, 405, "");
}

#[tokio::test]
async fn access_rules_and_the_configured_group_hold() {
    let scim = Scim::start(Setup::new().set("MUSTER_SCIM_GROUP", "staff")).await;
    refused(scim.get("/Users").anonymous().await, 401, "");
    refused(scim.get("/Users").bearer(&scim.app.api_key(OperatorRole::Support).await).await, 403, "");

    let outsider = format!("/Users/{}", scim.app.create("bruno", json!({})).await);
    let block = json!([{ "op": "replace", "value": { "active": false } }]);
    for request in [scim.get(&outsider), scim.patch(&outsider, block.clone()), scim.request("DELETE", &outsider)] {
        refused(request.await, 404, "");
    }
    let more = json!({ "emails": [{ "value": "ada@example.com" }], "userGroup": "user", "roles": [{ "value": "x" }] });
    let (id, path) = scim.user("ada", more).await;
    let user = scim.app.user(&id).await;
    assert_eq!((&user["userGroup"], user.get("roles")), (&json!("staff"), None));
    assert_eq!(each(&scim.get("/Users").await.ok()["Resources"], "id"), id);

    scim.app.patch(&format!("/users/{id}/account"), json!({ "operatorRole": "root" })).await.ok();
    refused(scim.patch(&path, block.clone()).await, 403, "");
    refused(scim.request("DELETE", &path).await, 403, "");
    assert!(refused(scim.patch(&path, block).bearer(&scim.app.root_key).await, 409, "").contains("last root"));
}

#[tokio::test]
async fn only_what_the_schema_declares_is_announced_and_kept() {
    let scim = Scim::start(Setup::new()).await;
    let announced =
        async |schema: &str| each(&scim.get(&format!("/Schemas/{schema}")).await.ok()["attributes"], "name");
    assert_eq!(
        announced(ENTERPRISE_SCHEMA).await,
        "employeeNumber costCenter organization division department manager"
    );

    scim.declare("title").await;
    assert_eq!(announced(USER_SCHEMA).await, "userName title emails active groups");
    refused(scim.get(&format!("/Schemas/{ENTERPRISE_SCHEMA}")).await, 404, "");
    assert_eq!(scim.get("/ResourceTypes/User").await.ok().get("schemaExtensions"), None);
    let (_, path) = scim.user("ada", json!({ "nickName": "A", ENTERPRISE_SCHEMA: { "department": "Engines" } })).await;
    let user = scim.get(&path).await.ok();
    assert_eq!(Vec::from_iter(user.as_object().unwrap().keys()), ["schemas", "id", "userName", "active", "meta"]);
}

#[tokio::test]
async fn a_user_name_is_unique_in_a_collection_without_an_index() {
    let scim = Scim::start(Setup::new().crud().provider(crate::support::Provider::Auth0Client)).await;
    let user =
        |name: &str, number: u8| json!({ "userName": name, "emails": [{ "value": format!("u{number}@example.com") }] });
    let parallel = (0..4).map(|number| scim.send("POST", "/Users", user("ada", number)).into_future());
    let mut statuses: Vec<u16> =
        futures_util::future::join_all(parallel).await.iter().map(|reply| reply.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [201, 409, 409, 409]);
    refused(scim.send("POST", "/Users", user("ADA", 5)).await, 409, "uniqueness");

    let (_, bruno) = scim.create("/Users", user("bruno", 6)).await;
    refused(scim.send("PUT", &bruno, user("Ada", 6)).await, 409, "uniqueness");
    assert_eq!(scim.send("PUT", &bruno, user("Bruno", 6)).await.ok()["userName"], "Bruno");
}

//! Groups, which are roles.

use serde_json::json;

use super::{Scim, each, refused};
use crate::support::Setup;

crate::for_each_store!(members_hold_the_role);

async fn members_hold_the_role(setup: Setup) {
    let scim = Scim::start(setup.rond()).await;
    let (ada, bruno) =
        (scim.app.create("ada", json!({ "roles": ["own"] })).await, scim.user("bruno", json!({})).await.0);
    let editors = json!({ "displayName": "Editors", "externalId": "G-1", "members": [{ "value": ada }] });
    let (id, path) = scim.create("/Groups", editors).await;
    scim.create("/Groups", json!({ "displayName": "authors" })).await;
    refused(scim.send("POST", "/Groups", json!({ "displayName": "EDITORS" })).await, 409, "uniqueness");
    assert_eq!(scim.app.user(&ada).await["roles"], json!(["own", id]));
    assert_eq!(each(&scim.get(&format!("/Users/{ada}")).await.ok()["groups"], "value"), id);
    assert_eq!(each(&scim.filter("/Users", &format!(r#"groups eq "{id}""#)).await.ok()["Resources"], "id"), ada);

    for (filter, expected) in [
        (r#"displayName eq "editors""#.to_owned(), "Editors"),
        (r#"not (externalId eq "G-1")"#.to_owned(), "authors"),
        (format!(r#"id eq "{id}" and members[value eq "{ada}"]"#), "Editors"),
        (format!(r#"members eq "{bruno}""#), ""),
    ] {
        assert_eq!(each(&scim.filter("/Groups", &filter).await.ok()["Resources"], "displayName"), expected, "{filter}");
    }
    let listed = scim.get("/Groups?sortBy=displayName&excludedAttributes=members").await.ok()["Resources"].take();
    assert_eq!((each(&listed, "displayName").as_str(), listed[1].get("members")), ("authors Editors", None));

    let version = scim.get(&path).await.header("etag").to_owned();
    let writers = json!({ "displayName": "Writers", "members": [{ "value": bruno }] });
    let replaced = scim.send("PUT", &path, writers).header("if-match", &version).await.ok();
    assert_eq!((&replaced, replaced.get("externalId")), (&scim.get(&path).await.ok(), None));
    assert_eq!(scim.app.user(&ada).await["roles"], json!(["own"]));

    refused(scim.request("DELETE", &path).header("if-match", &version).await, 412, "");
    scim.request("DELETE", &path).await.no_content();
    assert_eq!(scim.app.user(&bruno).await["roles"], json!([]));
    assert_eq!(each(&scim.app.get("/roles/").await.ok(), "name"), "authors");
}

#[tokio::test]
async fn only_a_root_renames_or_deletes_a_role_with_permissions() {
    let scim = Scim::start(Setup::new()).await;
    scim.app.put("/roles/a%2Fb", json!({ "name": "Editor", "permissions": ["write"] })).await.ok();
    let (path, ada) = ("/Groups/a%2Fb", scim.app.create("ada", json!({})).await);
    let joined = scim.send("PUT", path, json!({ "displayName": "Editor", "members": [{ "value": ada }] })).await.ok();
    assert!(joined["meta"]["location"].as_str().unwrap().ends_with(path));

    let rename = json!([{ "op": "replace", "path": "displayName", "value": "Writer" }]);
    refused(scim.patch(path, rename.clone()).await, 403, "");
    refused(scim.request("DELETE", path).await, 403, "");
    scim.patch(path, rename).bearer(&scim.app.root_key).await.ok();
    assert_eq!(scim.app.userinfo(&scim.app.login("ada").await).await.ok()["permissions"], json!(["write"]));
}

#[tokio::test]
async fn a_member_out_of_reach_refuses_the_whole_request() {
    let scim = Scim::start(Setup::new()).await;
    let (ada, operator) = (scim.user("ada", json!({})).await.0, scim.user("olga", json!({})).await.0);
    scim.app.patch(&format!("/users/{operator}/account"), json!({ "operatorRole": "support" })).await.ok();
    let outsider = scim.app.create("sam", json!({ "userGroup": "staff" })).await;
    for (other, status, scim_type) in
        [("nobody", 400, "invalidValue"), (&outsider, 400, "invalidValue"), (&operator, 403, "")]
    {
        let group = json!({ "displayName": "Editors", "members": [{ "value": ada }, { "value": other }] });
        refused(scim.send("POST", "/Groups", group).await, status, scim_type);
    }
    assert_eq!((scim.app.get("/roles/").await.ok(), scim.app.user(&ada).await.get("roles")), (json!([]), None));
}

#[tokio::test]
async fn the_external_id_of_a_role_deleted_elsewhere_is_dropped() {
    let scim = Scim::start(Setup::new()).await;
    let group = |name: &str| json!({ "displayName": name, "externalId": name });
    let (deleted, _) = scim.create("/Groups", group("a")).await;
    scim.create("/Groups", group("b")).await;
    scim.app.delete(&format!("/roles/{deleted}")).await.no_content();
    scim.create("/Groups", group("c")).await;
    assert_eq!(scim.app.column("SELECT external_id FROM role_external_ids ORDER BY 1").await, ["b", "c"]);
}

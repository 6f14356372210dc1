//! Requests in the forms that Entra ID and Okta send.

use muster::internals::scim::{ENTERPRISE_SCHEMA, USER_SCHEMA};
use serde_json::json;

use super::{Scim, each};
use crate::support::Setup;

#[tokio::test]
async fn entra_updates_and_disables_a_user() {
    let scim = Scim::start(Setup::new()).await;
    let emails =
        json!([{ "type": "home", "value": "home@example.com" }, { "Primary": "True", "value": "a@example.com" }]);
    let (id, path) = scim.user("ada@corp.example", json!({ "externalId": "E-1", "emails": emails, "roles": [] })).await;
    assert_eq!(scim.app.user(&id).await["email"], "a@example.com");

    let operations = json!([
        { "op": "Replace", "path": "emails[type eq \"work\"].value", "value": "ada@example.com" },
        { "op": "Add", "path": "phoneNumbers[type eq \"work\"].value", "value": "1815" },
        { "op": "Add", "path": "phoneNumbers[type eq \"mobile\"].value", "value": "1852" },
        { "op": "Add", "path": "addresses[type eq \"work\"].locality", "value": "London" },
        { "op": "ADD", "path": format!("{ENTERPRISE_SCHEMA}:manager"), "value": "charles" },
        { "op": "Replace", "value": {
            "name.givenName": "Ada",
            format!("{USER_SCHEMA}:name.familyName"): "Lovelace",
            format!("{ENTERPRISE_SCHEMA}:department"): "Engines",
        } },
        { "op": "Replace", "path": "active", "value": "False" },
    ]);
    let mut user = scim.patch(&format!("{path}?aadOptscim062020"), operations).await.ok();
    user.as_object_mut().unwrap().remove("meta");
    let expected = json!({
        "schemas": [USER_SCHEMA, ENTERPRISE_SCHEMA], "id": id, "externalId": "E-1", "userName": "ada@corp.example",
        "name": { "givenName": "Ada", "familyName": "Lovelace" }, "active": false,
        "emails": [{ "value": "ada@example.com", "type": "work" }], "phoneNumbers": [{ "value": "1815", "type": "work" }],
        ENTERPRISE_SCHEMA: { "department": "Engines", "manager": { "value": "charles" } },
    });
    assert_eq!(user, expected);

    let by_manager = format!(r#"id eq "{id}" and manager eq "charles""#);
    for filter in [r#"emails[type eq "work"].value eq "ada@example.com""#, r#"externalId eq "E-1""#, &by_manager] {
        assert_eq!(each(&scim.filter("/Users", filter).await.ok()["Resources"], "id"), id, "{filter}");
    }
    assert_eq!(scim.filter("/Users", r#"externalId eq "e-1""#).await.ok()["totalResults"], 0);

    let removals =
        json!([{ "op": "Remove", "path": "manager" }, { "op": "Remove", "path": "phoneNumbers[type eq \"work\"]" }]);
    let user = scim.patch(&path, removals).await.ok();
    assert_eq!((&user[ENTERPRISE_SCHEMA], user.get("phoneNumbers")), (&json!({ "department": "Engines" }), None));
}

#[tokio::test]
async fn okta_deactivates_and_renames_without_a_path() {
    let scim = Scim::start(Setup::new()).await;
    let (id, path) = scim.user("ada", json!({ "locale": "en-US", "groups": [], "active": true })).await;
    scim.patch(&path, json!([{ "op": "replace", "value": { "active": false } }])).await.ok();
    assert_eq!(scim.app.user(&id).await["blocked"], true);

    let (group, path) = scim.create("/Groups", json!({ "displayName": "Old", "members": null })).await;
    let rename = json!([{ "op": "replace", "value": { "id": group, "displayName": "New" } }]);
    assert_eq!(scim.patch(&path, rename).await.ok()["displayName"], "New");
}

#[tokio::test]
async fn both_remove_one_member_and_leave_the_others() {
    let scim = Scim::start(Setup::new()).await;
    let mut members = Vec::new();
    for name in ["ada", "bruno", "cleo"] {
        members.push(json!({ "$ref": null, "value": scim.user(name, json!({})).await.0, "display": name }));
    }
    let (_, path) = scim.create("/Groups", json!({ "displayName": "Editors", "members": members })).await;
    scim.patch(&path, json!([{ "op": "Remove", "path": "members", "value": [members[0]] }])).await.ok();
    scim.patch(&path, json!([{ "op": "remove", "path": format!("members[value eq {}]", members[1]["value"]) }]))
        .await
        .ok();
    assert_eq!(each(&scim.get(&path).await.ok()["members"], "value"), members[2]["value"]);
}

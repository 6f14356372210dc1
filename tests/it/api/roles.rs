//! Roles: their bindings in Rönd, and the permissions in `/userinfo`.

use muster_mocks::{Binding, Fault, Matcher, Service};
use serde_json::json;

use crate::support::{Provider, Setup, each};

crate::for_each_store!(permissions_follow_the_roles);

async fn permissions_follow_the_roles(setup: Setup) {
    let app = setup.set("USERINFO_ADDITIONAL_PROPERTIES", "permissions, name").start().await;
    app.put("/roles/editor", json!({ "name": "Editor", "permissions": ["read", "write"] })).await.ok();
    app.put("/roles/viewer", json!({ "permissions": ["read"] })).await.ok();
    assert_eq!(each(&app.get("/roles/").await.ok(), "name"), ["Editor", "viewer"]);
    let id = app.create("ada", json!({ "name": "Ada", "roles": ["viewer", "editor", "undefined"] })).await;
    let (session, sub) = (app.login("ada").await, app.account_of(&id).await);
    let expected = json!({ "sub": sub, "email": "ada@example.com", "name": "Ada", "permissions": ["read", "write"] });
    assert_eq!(app.userinfo(&session).await.ok(), expected);

    app.delete("/roles/editor").await.no_content();
    app.delete("/roles/editor").await.error(404, "role_not_found");
    assert_eq!(app.userinfo(&session).await.ok()["permissions"], json!(["read"]));
}

#[tokio::test]
async fn a_record_cannot_stand_in_for_a_claim() {
    let app = Setup::new().start().await;
    app.put("/groups/user", json!({ "crudSchema": { "properties": { "sub": {}, "permissions": {} } } })).await.ok();
    let id = app.create("ada", json!({ "sub": "somebody else", "permissions": ["everything"] })).await;
    let info = app.userinfo(&app.login("ada").await).await.ok();
    assert_eq!((&info["sub"], &info["permissions"]), (&json!(app.account_of(&id).await), &json!([])));
}

#[tokio::test]
async fn bindings_are_touched_only_when_roles_change() {
    let app = Setup::new().provider(Provider::Auth0Client).rond().start().await;
    let id = app.create("ada", json!({ "roles": ["a", "b"] })).await;
    let account = app.account_of(&id).await;
    let resource = Some(("project".into(), "7".into()));
    let foreign = Binding {
        id: "foreign".into(),
        subjects: vec![account.clone()],
        groups: vec![],
        roles: vec!["owner".into()],
        permissions: vec![],
        resource,
    };
    app.rond().add_binding(foreign);
    let bound = || app.rond().bindings().into_iter().flat_map(|binding| binding.roles).collect::<Vec<_>>();

    app.wire.clear();
    app.set(&id, json!({ "roles": ["b", "a", "a"], "name": "Ada", "blocked": true })).await.ok();
    app.wire.verify(Matcher::to(Service::Rond), 0);
    app.patch(&format!("/users/{id}"), json!({ "$addToSet": { "roles": "c" } })).await.ok();
    assert_eq!(bound(), ["a", "b", "owner", "c"]);
    app.set(&id, json!({ "roles": ["c"] })).await.ok();
    assert_eq!(bound(), ["c"]);
    app.delete(&format!("/users/{id}")).await.no_content();
    assert!(bound().is_empty());
}

#[tokio::test]
async fn a_failed_grant_does_not_leave_the_user_without_roles() {
    let app = Setup::new().rond().start().await;
    let id = app.create("ada", json!({ "roles": ["old"] })).await;
    app.wire.inject(Matcher::to(Service::Rond).path("/grant/bindings"), Fault::Status(500), 4);
    app.set(&id, json!({ "roles": ["new"] })).await.error(500, "change_pending");
    app.recover().await;
    assert_eq!((app.rond().roles_of(&app.account_of(&id).await), app.rond().bindings().len()), (vec!["new".into()], 1));
}

#[tokio::test]
async fn a_revoke_goes_past_the_page_limit() {
    let app = Setup::new().rond().start().await;
    let id = app.create("ada", json!({ "roles": ["a"] })).await;
    let binding = app.rond().bindings().remove(0);
    for copy in 0..450 {
        app.rond().add_binding(Binding { id: copy.to_string(), ..binding.clone() });
    }
    app.set(&id, json!({ "roles": [] })).await.ok();
    assert!(app.rond().bindings().is_empty());
}

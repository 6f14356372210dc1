//! Blocking an account that the realm's user profile finds invalid.

use std::time::Duration;

use muster_mocks::KeycloakOptions;
use serde_json::json;

use super::{adopt, at_keycloak, marker_of, start};
use crate::support::PASSWORD;

#[tokio::test]
async fn a_stored_name_that_keycloak_refuses_does_not_stop_a_block() {
    let app = start(KeycloakOptions { edit_username_allowed: true, ..KeycloakOptions::default() }).await;
    // The second has a username that is too short.
    for (name, first_name, afterwards) in [("bob", "Robert [Bob]", "Robert Bob"), ("bo", "Bo", "Bo")] {
        let id = adopt(&app, name, &app.realm().import(name, json!({ "firstName": first_name })).await).await;
        app.set(&id, json!({ "blocked": true })).await.ok();
        let user = at_keycloak(&app, &id).await;
        assert_eq!((&user["enabled"], &user["firstName"]), (&json!(false), &json!(afterwards)));
        app.set(&id, json!({ "blocked": false })).await.ok();
        app.try_login(name, PASSWORD).await.ok();
    }
}

#[tokio::test]
async fn a_missing_attribute_does_not_stop_a_block() {
    let app = start(KeycloakOptions::default()).await;
    let id = app.create("ada", json!({ "givenName": "Ada" })).await;
    let marker = marker_of(&app, &id).await;
    let session = app.login("ada").await;
    app.realm().declare(json!({ "name": "department", "required": { "roles": ["admin"] } })).await;
    // Nor does it stop a change of the record alone.
    app.set(&id, json!({ "familyName": "Moretti" })).await.ok();

    app.set(&id, json!({ "blocked": true })).await.ok();
    let user = at_keycloak(&app, &id).await;
    assert_eq!(user["attributes"], json!({ "department": ["-"], "musterMarker": [marker] }));
    assert_eq!(json!([user["enabled"], user["firstName"], user["email"]]), json!([false, "Ada", "ada@example.com"]));
    app.set(&id, json!({ "blocked": false })).await.ok();
    assert_eq!(app.realm().refresh(&session.refresh).await.0, 400);
    app.login("ada").await;
}

#[tokio::test]
async fn if_keycloak_will_not_block_the_sessions_end_and_a_person_is_asked() {
    let app = start(KeycloakOptions::default()).await;
    let id = app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    let validations = json!({ "options": { "options": ["gold", "silver"] } });
    app.realm()
        .declare(json!({ "name": "tier", "required": { "roles": ["admin"] }, "validations": validations }))
        .await;

    let message = app.set(&id, json!({ "blocked": true })).await.error(500, "change_pending");
    assert!(message.contains("tier is required") && message.contains("A person must"), "{message}");
    assert_eq!(app.user(&id).await["blocked"], true);
    assert_eq!(app.realm().refresh(&session.refresh).await.0, 400);
    app.userinfo(&session).await.expect(401);
    app.try_login("ada@example.com", PASSWORD).await.error(403, "account_blocked");
    app.pass(Duration::from_secs(61)).await;
    assert!(app.column("SELECT last_error FROM tasks WHERE kind = 'intent'").await[0].contains("A person must"));

    let mut user = at_keycloak(&app, &id).await;
    user["attributes"]["tier"] = json!(["silver"]);
    app.realm().edit(&app.account_of(&id).await, user).await;
    app.recover().await;
    assert_eq!(at_keycloak(&app, &id).await["enabled"], false);
}

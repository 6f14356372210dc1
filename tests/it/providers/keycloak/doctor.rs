//! What `muster doctor` says of the client and the realm.

use muster_mocks::KeycloakOptions;
use serde_json::{Value, json};

use super::{from_first_release, start, with_marker};
use crate::support::{App, Setup};

/// One line for each finding.
pub async fn findings(app: &App) -> String {
    app.backends.identity.check().await.unwrap();
    app.backends.identity.diagnose().await.unwrap().iter().map(|finding| format!("{finding:?}\n")).collect()
}

#[tokio::test]
async fn a_good_realm_has_no_findings_until_an_address_is_stuck_as_a_username() {
    let app = start(KeycloakOptions::default()).await;
    assert_eq!(findings(&app).await, "");
    assert_eq!(app.realm().admin("GET", "/users", Value::Null).await.1, json!([]));
    from_first_release(&app, "bo").await;
    assert!(findings(&app).await.contains("Edit username"));
}

#[tokio::test]
async fn missing_roles_are_named() {
    let app = start(KeycloakOptions { manages_users: false, manages_realm: false, ..with_marker() }).await;
    let findings = findings(&app).await;
    assert!(findings.contains("manage-users") && findings.contains("view-realm"), "{findings}");
    assert!(
        app.post("/users/", App::new_user("ada", json!({})))
            .await
            .error(500, "upstream_error")
            .contains("manage-users")
    );
}

#[tokio::test]
async fn attributes_that_would_be_dropped_or_missed_are_named() {
    let app = Setup::new().realm(with_marker()).set("MUSTER_KEYCLOAK_ATTRIBUTES", "phone").start().await;
    app.realm().declare(json!({ "name": "department", "required": { "roles": ["admin"] } })).await;
    let everyone = json!({ "view": ["admin", "user"], "edit": ["admin", "user"] });
    app.realm().declare(json!({ "name": "hobby", "required": { "roles": ["user"] }, "permissions": everyone })).await;
    let findings = findings(&app).await;
    for expected in ["drops the attribute phone", "the realm requires department", "until they fill in hobby"] {
        assert!(findings.contains(expected), "{findings}");
    }
}

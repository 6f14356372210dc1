//! Keycloak's own traps.

use muster_mocks::{Fault, KeycloakOptions, Matcher, Service};
use serde_json::json;

use crate::support::{App, PASSWORD, Provider, Setup};

fn keycloak(options: KeycloakOptions) -> Setup {
    Setup::new().provider(Provider::Keycloak).adjust(|setup| setup.keycloak = options)
}

#[tokio::test]
async fn a_lost_create_is_found_by_its_marker_among_look_alikes() {
    for email_as_username in [false, true] {
        let app = keycloak(KeycloakOptions { email_as_username, ..KeycloakOptions::default() }).start().await;
        let look_alike = app.provider().add_account("x.ada@example.com", PASSWORD);
        app.wire.inject(Matcher::to(Service::Keycloak).method("POST").path("*/users"), Fault::AnswerLost, 1);
        app.post("/users/", App::new_user("ada", json!({ "username": "ada" }))).await.error(500, "upstream_error");
        assert_eq!(app.provider().accounts().into_iter().map(|account| account.id).collect::<Vec<_>>(), [look_alike]);
    }
}

#[tokio::test]
async fn no_account_is_made_while_the_marker_would_be_dropped() {
    let app = keycloak(KeycloakOptions { manages_realm: false, ..KeycloakOptions::default() }).start().await;
    assert!(
        app.post("/users/", App::new_user("ada", json!({})))
            .await
            .error(500, "upstream_error")
            .contains("musterMarker")
    );
    assert!(app.provider().accounts().is_empty());

    let declared_attributes = vec!["musterMarker".into()];
    keycloak(KeycloakOptions { manages_realm: false, declared_attributes, ..KeycloakOptions::default() })
        .start()
        .await
        .create("ada", json!({}))
        .await;
}

#[tokio::test]
async fn updates_erase_nothing_and_a_realm_may_forbid_renaming() {
    let app = keycloak(KeycloakOptions::default()).start().await;
    let id = app.create("ada", json!({ "givenName": "Ada" })).await;
    app.set(&id, json!({ "email": "new@example.com" })).await.ok();
    app.set(&id, json!({ "username": "lovelace" })).await.error(400, "refused_by_provider");
    let account = app.provider().accounts().remove(0).raw;
    assert!(account["firstName"] == "Ada" && account["attributes"]["musterMarker"][0].is_string(), "{account}");
    app.login("new").await;
}

#[tokio::test]
async fn a_wrong_password_and_a_disabled_user_look_the_same_in_every_version() {
    for (version, path_prefix) in [((24, 0), "/auth"), ((26, 6), "")] {
        let app = keycloak(KeycloakOptions { version, path_prefix: path_prefix.into(), ..KeycloakOptions::default() })
            .start()
            .await;
        app.create("ada", json!({})).await;
        app.create("bruno", json!({ "blocked": true })).await;
        app.userinfo(&app.login("ada").await).await.ok();
        for login in ["ada@example.com", "bruno@example.com", "nobody"] {
            app.try_login(login, "wrong").await.error(401, "invalid_credentials");
        }
    }
}

#[tokio::test]
async fn a_wrong_realm_is_not_taken_for_a_deleted_user() {
    let app = keycloak(KeycloakOptions::default()).start().await;
    let id = app.create("ada", json!({})).await;
    app.wire.inject(Matcher::to(Service::Keycloak).method("DELETE"), Fault::Status(404), 2);
    app.delete(&format!("/users/{id}")).await.error(500, "change_pending");
    app.recover().await;
    assert!(app.provider().accounts().is_empty());
}

#[tokio::test]
async fn unusual_realms_get_a_clear_answer() {
    let app = keycloak(KeycloakOptions { has_basic_scope: false, ..KeycloakOptions::default() }).start().await;
    app.create("ada", json!({})).await;
    assert!(app.try_login("ada@example.com", PASSWORD).await.error(500, "upstream_error").contains("scope basic"));

    let app = keycloak(KeycloakOptions { requires_verified_email: true, ..KeycloakOptions::default() }).start().await;
    app.create("ada", json!({})).await;
    app.try_login("ada@example.com", PASSWORD).await.error(403, "account_not_set_up");

    let public_url = Some("https://sso.example.com".into());
    let behind_a_proxy =
        keycloak(KeycloakOptions { public_url, rotates_refresh_tokens: true, ..KeycloakOptions::default() });
    let app = behind_a_proxy.set("MUSTER_PROVIDER_ISSUER", "https://sso.example.com/realms/app").start().await;
    app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    for _ in 0..2 {
        app.userinfo(&app.refresh(&session).await.ok().into()).await.ok();
    }
}

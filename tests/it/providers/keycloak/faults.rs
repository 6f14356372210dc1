//! Failed calls and older versions, which only the mock can stage.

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
async fn a_wrong_password_and_a_disabled_user_look_the_same_in_every_version() {
    for (version, path_prefix) in [((24, 0), "/auth"), ((26, 7), "")] {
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
async fn a_login_does_not_depend_on_the_admin_api() {
    let app = keycloak(KeycloakOptions::default()).start().await;
    app.create("ada", json!({})).await;
    app.wire.inject(Matcher::to(Service::Keycloak).path("/admin/*"), Fault::Status(500), usize::MAX);
    app.replica().await.login("ada").await;
}

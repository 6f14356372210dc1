//! A realm that lets nobody log in until their address is verified.

use std::time::Duration;

use muster_mocks::KeycloakOptions;
use serde_json::json;

use super::{start, with_marker};
use crate::support::{App, PASSWORD, Setup};

fn verifying() -> KeycloakOptions {
    KeycloakOptions { requires_verified_email: true, ..with_marker() }
}

async fn refused_login(app: &App, name: &str) -> String {
    app.try_login(&format!("{name}@example.com"), PASSWORD).await.error(403, "account_not_set_up")
}

#[tokio::test]
async fn the_first_root_logs_in_and_others_get_keycloaks_mail() {
    let setup = Setup::new().realm(verifying()).set("MUSTER_ROOT_EMAIL", "root@example.com");
    let app = setup.set("MUSTER_ROOT_PASSWORD", PASSWORD).start().await;
    muster::internals::ensure_root(&app.service).await.unwrap();
    app.login("root").await;

    let id = app.create("ada", json!({})).await;
    app.create("blocked", json!({ "blocked": true })).await;
    assert_eq!(app.realm().verification_mails(), ["ada@example.com"]);
    assert!(refused_login(&app, "ada").await.contains("verify the email address"));
    assert_eq!(app.realm().verification_mails().len(), 1);

    // A later login asks again, but only one with the right password.
    app.clock.advance(Duration::from_secs(5 * 60));
    app.try_login("ada@example.com", "wrong").await.error(401, "invalid_credentials");
    assert_eq!(app.realm().verification_mails().len(), 1);
    refused_login(&app, "ada").await;
    app.set(&id, json!({ "email": "new@example.com" })).await.ok();
    assert_eq!(app.realm().verification_mails(), ["ada@example.com", "ada@example.com", "new@example.com"]);
}

#[tokio::test]
async fn where_muster_cannot_see_the_setting_the_first_login_sends_the_mail() {
    let app = start(KeycloakOptions { manages_realm: false, ..verifying() }).await;
    app.create("ada", json!({})).await;
    refused_login(&app, "ada").await;
    assert_eq!(app.realm().verification_mails(), ["ada@example.com"]);
}

#[tokio::test]
async fn a_mail_that_cannot_be_sent_stops_no_create_and_is_named() {
    let app = start(KeycloakOptions { has_smtp: false, ..verifying() }).await;
    let id = app.create("ada", json!({})).await;
    assert!(refused_login(&app, "ada").await.contains("could not be sent"));
    assert!(super::doctor::findings(&app).await.contains("verifies addresses and has no mail server"));

    // `muster grant-root` is the way in all the same.
    let link = muster::internals::grant_root(&app.service, "ada@example.com").await.unwrap();
    let body = json!({ "token": link.expose().split_once("?token=").unwrap().1, "newPassword": PASSWORD });
    app.post("/account/set-password", body).anonymous().await.no_content();
    assert_eq!(app.userinfo(&app.login("ada").await).await.ok()["_id"], id);
}

#[tokio::test]
async fn an_address_that_muster_has_confirmed_needs_no_second_mail() {
    let app = Setup::new().realm(verifying()).set("MUSTER_SIGNUP_GROUP", "user").start().await;
    app.post("/account/signup", json!({ "email": "ada@example.com", "password": PASSWORD }))
        .anonymous()
        .await
        .expect(202);
    app.run_tasks().await;
    app.post("/account/confirm", json!({ "token": app.mailed_token() })).anonymous().await.no_content();
    app.login("ada").await;
    assert!(app.realm().verification_mails().is_empty());
}

//! Signing keys, issuers, one-time codes and logouts.

use muster_mocks::{KeycloakOptions, SigningAlgorithm};
use serde_json::json;

use super::start;
use crate::support::{PASSWORD, Setup};

#[tokio::test]
async fn a_realm_may_sign_as_it_likes_and_have_a_public_name() {
    use SigningAlgorithm::{ES256, EdDSA, PS256, RS512};
    for (signing_algorithm, public_url) in
        [(ES256, None), (PS256, None), (EdDSA, None), (RS512, Some("https://sso.example"))]
    {
        let public_url = public_url.map(str::to_owned);
        let app = start(KeycloakOptions { signing_algorithm, public_url, ..KeycloakOptions::default() }).await;
        let id = app.create("ada", json!({})).await;
        let session = app.login("ada").await;
        let header = jsonwebtoken::decode_header(&session.access).unwrap();
        assert_eq!(format!("{:?}", header.alg), format!("{signing_algorithm:?}"));
        assert_eq!(app.userinfo(&app.refresh(&session).await.ok().into()).await.ok()["_id"], id);
    }
}

#[tokio::test]
async fn a_fault_of_the_realm_is_not_taken_for_a_wrong_password() {
    let usual = KeycloakOptions::default;
    for (setup, cause) in [
        (Setup::new().realm(KeycloakOptions { has_basic_scope: false, ..usual() }), "scope basic"),
        (Setup::new().realm(KeycloakOptions { has_direct_grants: false, ..usual() }), "Direct access grants"),
        (Setup::new().realm(KeycloakOptions { signing_algorithm: SigningAlgorithm::ES512, ..usual() }), "ES512"),
        (Setup::new().realm(usual()).set("MUSTER_PROVIDER_ISSUER", "https://other.example"), "https://other.example"),
    ] {
        let app = setup.start().await;
        app.create("ada", json!({})).await;
        let message = app.try_login("ada@example.com", PASSWORD).await.error(500, "upstream_error");
        assert!(message.contains(cause), "{message}");
        let findings = super::doctor::findings(&app).await;
        // The service token, which is all that `doctor` has, carries a `sub` either way.
        assert_eq!(findings.contains(cause), cause != "scope basic", "{findings}");
    }
}

#[tokio::test]
async fn a_one_time_code_is_passed_on() {
    let app = start(KeycloakOptions::default()).await;
    let id = app.create("ada", json!({})).await;
    let code = app.realm().add_authenticator(&app.account_of(&id).await).await;
    let login = |code: &str| {
        app.post("/oauth/token", json!({ "username": "ada@example.com", "password": PASSWORD, "otp": code }))
            .anonymous()
    };
    login("").await.error(401, "invalid_credentials");
    login("12345").await.error(401, "invalid_credentials");
    app.userinfo(&login(&code).await.ok().into()).await.ok();
    login(&code).await.error(401, "invalid_credentials");

    // Keycloak does not say that a code is missing, so the page asks for it from the start.
    let page = app.get("/account/sign-in").anonymous().await.expect(200).text();
    assert!(page.contains(r#"name="otp""#) && !page.contains(r#"data-shown-on="otp_required""#));
}

#[tokio::test]
async fn a_logout_ends_that_session_at_keycloak_and_no_other() {
    let app = start(KeycloakOptions { rotates_refresh_tokens: true, ..KeycloakOptions::default() }).await;
    app.create("ada", json!({})).await;
    let other = app.login("ada").await;
    for sends in ["nothing", "its refresh token", "a wrong refresh token"] {
        let session = app.login("ada").await;
        let body = match sends {
            "nothing" => json!({}),
            "its refresh token" => json!({ "refreshToken": session.refresh }),
            _ => json!({ "refreshToken": "wrong" }),
        };
        app.post("/logout", body).bearer(&session.access).await.no_content();
        assert_eq!(app.realm().refresh(&session.refresh).await.1["error_description"], "Session not active", "{sends}");
    }
    // A repeated refresh is answered from memory, since Keycloak would end the session for it.
    for _ in 0..2 {
        app.userinfo(&app.refresh(&other).await.ok().into()).await.ok();
    }

    let ended = app.login("ada").await;
    let claims: serde_json::Value = jsonwebtoken::dangerous::insecure_decode_claims(&ended.access).unwrap();
    app.realm().admin("DELETE", &format!("/sessions/{}", claims["sid"].as_str().unwrap()), json!(null)).await;
    app.post("/logout", json!({})).bearer(&ended.access).await.no_content();
}

#[tokio::test]
async fn a_login_that_keycloak_holds_back_says_why() {
    let app = start(KeycloakOptions::default()).await;
    let id = app.create("ada", json!({ "username": "ada" })).await;
    app.realm()
        .edit(&app.account_of(&id).await, json!({ "requiredActions": ["UPDATE_PASSWORD"], "lastName": "" }))
        .await;
    let message = app.try_login("ada", PASSWORD).await.error(403, "account_not_set_up");
    assert!(message.ends_with("UPDATE_PASSWORD, lastName is missing"), "{message}");
    app.try_login("ada", "wrong").await.error(401, "invalid_credentials");
}

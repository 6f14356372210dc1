//! What the mock claims about Keycloak. Every test that starts a `Realm` also runs on the real server.

use muster_mocks::{Keycloak, KeycloakOptions, Provider, Wire};
use reqwest::Method;
use serde_json::{Value, json};

use super::client::{Answer, Client, verified_claims, wire_with_manual_clock};
use crate::support::{PASSWORD, Realm};

async fn realm(options: KeycloakOptions) -> Realm {
    Realm::start(&Wire::new(), options).await
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

#[tokio::test]
async fn a_create_ignores_the_id_drops_attributes_and_may_leave_a_user_who_cannot_log_in() {
    let realm = realm(KeycloakOptions::default()).await;
    let user = json!({
        "id": "ours",
        "username": "Ada",
        "email": "ada@example.com",
        "enabled": true,
        "attributes": { "marker": ["1"] },
        "credentials": [{ "type": "password", "value": PASSWORD, "temporary": false }],
    });
    let (status, id) = realm.admin("POST", "/users", user.clone()).await;
    assert!(status == 201 && id != "ours");
    let stored = realm.user(text(&id)).await;
    assert_eq!((&stored["username"], stored.get("attributes")), (&json!("ada"), None));
    assert_eq!(realm.admin("POST", "/users", user).await.1["errorMessage"], "User exists with same email");
    assert_eq!(realm.login("ada", PASSWORD).await.1["error_description"], "Account is not fully set up");
    realm.edit(text(&id), json!({ "firstName": "Ada", "lastName": "Moretti" })).await;
    assert_eq!(realm.login("ada", PASSWORD).await.0, 200);

    // One user's email cannot be another's username, or the other way round.
    realm.import("bruno", json!({ "username": "old@example.com" })).await;
    for user in [json!({ "username": "ada@example.com" }), json!({ "username": "carla", "email": "old@example.com" })] {
        assert_eq!(realm.admin("POST", "/users", user).await.0, 409);
    }
}

#[tokio::test]
async fn the_stock_profile_refuses_many_real_names() {
    let realm = realm(KeycloakOptions::default()).await;
    let cases = [
        ("username", "bo", Some("error-invalid-length")),
        ("username", "o'neil", Some("error-username-invalid-character")),
        ("username", "van dyke", Some("error-username-invalid-character")),
        ("username", "иван", Some("error-username-invalid-character")),
        ("username", "zoë", None),
        ("username", "a+b@example.com", None),
        ("firstName", "Robert (Bob)", Some("error-person-name-invalid-character")),
        ("lastName", "Smith & Sons", Some("error-person-name-invalid-character")),
        ("lastName", &"x".repeat(256), Some("error-invalid-length-too-long")),
        ("lastName", "O'Neil + 李", None),
        ("email", "o'neil@example.com", None),
        ("email", "root@localhost", None),
        ("email", "a b@example.com", Some("error-invalid-email")),
    ];
    for (number, (field, value, refusal)) in cases.into_iter().enumerate() {
        let mut user = json!({ "username": format!("user{number}") });
        user[field] = value.into();
        let (status, body) = realm.admin("POST", "/users", user).await;
        assert_eq!(
            (status, body["errorMessage"].as_str()),
            (if refusal.is_some() { 400 } else { 201 }, refusal),
            "{value}"
        );
    }
    let (_, several) = realm.admin("POST", "/users", json!({ "username": "bo", "firstName": "(" })).await;
    assert_eq!(several["errors"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn every_put_validates_the_stored_user() {
    for edit_username_allowed in [false, true] {
        let realm = realm(KeycloakOptions { edit_username_allowed, ..KeycloakOptions::default() }).await;
        let block = async |id: &str| realm.admin("PUT", &format!("/users/{id}"), json!({ "enabled": false })).await;
        let bob = realm.import("bob", json!({ "firstName": "Robert (Bob)" })).await;
        assert_eq!(block(&bob).await.1["field"], "firstName");
        realm.edit(&bob, json!({ "enabled": false, "firstName": "Robert" })).await;

        let bo = realm.import("bo", json!({})).await;
        assert_eq!(block(&bo).await.0, if edit_username_allowed { 400 } else { 204 });

        let only_users = json!({ "view": ["user"], "edit": ["user"] });
        realm.declare(json!({ "name": "hobby", "required": {}, "permissions": only_users })).await;
        assert_eq!(block(&bob).await.0, 204);
        realm.declare(json!({ "name": "department", "required": { "roles": ["admin"] } })).await;
        let missing =
            json!({ "field": "department", "errorMessage": "error-user-attribute-required", "params": ["department"] });
        assert_eq!(block(&bob).await, (400, missing));
    }
}

#[tokio::test]
async fn a_put_with_attributes_wipes_what_it_omits() {
    let realm =
        realm(KeycloakOptions { declared_attributes: vec!["marker".into()], ..KeycloakOptions::default() }).await;
    let id = realm.import("ada", json!({})).await;
    let put = async |body: Value| realm.admin("PUT", &format!("/users/{id}"), body).await.1["errorMessage"].clone();
    assert_eq!(put(json!({ "username": "renamed" })).await, "error-user-attribute-read-only");
    assert_eq!(put(json!({ "attributes": { "marker": ["1", "2"] } })).await, "error-invalid-multivalued-size");
    realm.edit(&id, json!({ "attributes": { "marker": ["1"] } })).await;
    let user = realm.user(&id).await;
    assert_eq!((user.get("email"), user.get("firstName")), (None, None));
    assert_eq!((&user["username"], &user["attributes"]), (&json!("ada"), &json!({ "marker": ["1"] })));
}

#[tokio::test]
async fn a_search_matches_substrings_unless_told_otherwise() {
    let realm = realm(KeycloakOptions::default()).await;
    for name in ["ada", "giada"] {
        realm.import(name, json!({})).await;
    }
    for (query, found) in [
        ("email=ada@example.com", 2),
        ("email=ada@example.com&exact=true", 1),
        ("search=ada", 1),
        ("enabled=true", 3),
        ("", 2),
    ] {
        let (_, users) = realm.admin("GET", &format!("/users?{query}"), Value::Null).await;
        assert_eq!(users.as_array().unwrap().len(), found, "{query}");
    }
}

#[tokio::test]
async fn disabling_suspends_a_session_and_only_a_logout_ends_it() {
    let realm = realm(KeycloakOptions::default()).await;
    let id = realm.import("ada", json!({})).await;
    let tokens = realm.login("ada", PASSWORD).await.1;
    let keys = realm.oidc(Method::GET, "certs").answer().await.1;
    assert!(keys["keys"].as_array().unwrap().iter().any(|key| key["use"] == "enc"));
    let claims = verified_claims(&tokens["access_token"], &keys).unwrap();
    assert_eq!((&claims["azp"], &claims["iss"]), (&json!("muster"), &json!(realm.issuer())));
    assert_ne!(claims["aud"], "muster");
    let userinfo = realm.oidc(Method::GET, "userinfo").bearer_auth(text(&tokens["access_token"]));
    assert_eq!(userinfo.answer().await, (403, Value::Null), "the login did not ask for openid");

    let refresh_token = text(&tokens["refresh_token"]);
    realm.edit(&id, json!({ "enabled": false })).await;
    assert_eq!(realm.login("ada", "wrong").await.1["error_description"], "Invalid user credentials");
    assert_eq!(realm.login("ada", PASSWORD).await.1["error_description"], "Account disabled");
    assert_eq!(realm.refresh(refresh_token).await.1["error_description"], "User disabled");
    realm.edit(&id, json!({ "enabled": true })).await;
    assert_eq!(realm.refresh(refresh_token).await.0, 200);

    let other = realm.login("ada", PASSWORD).await.1;
    let session = format!("/sessions/{}", text(&claims["sid"]));
    assert_eq!(realm.admin("DELETE", &session, Value::Null).await.0, 204);
    assert_eq!(realm.admin("DELETE", &session, Value::Null).await, (404, json!({ "error": "Sesssion not found" })));
    assert_eq!(realm.refresh(refresh_token).await.1["error_description"], "Session not active");
    assert_eq!(realm.refresh(text(&other["refresh_token"])).await.0, 200);
    realm.admin("POST", &format!("/users/{id}/logout"), Value::Null).await;
    assert_eq!(realm.refresh(text(&other["refresh_token"])).await.0, 400);
}

#[tokio::test]
async fn with_rotation_a_reuse_kills_the_newest_token_too() {
    let realm = realm(KeycloakOptions { rotates_refresh_tokens: true, ..KeycloakOptions::default() }).await;
    realm.import("ada", json!({})).await;
    let first = realm.login("ada", PASSWORD).await.1;
    let second = realm.refresh(text(&first["refresh_token"])).await.1;
    for tokens in [first, second] {
        assert_eq!(realm.refresh(text(&tokens["refresh_token"])).await.0, 400);
    }
}

#[tokio::test]
async fn a_missing_code_looks_like_a_wrong_password() {
    let realm = realm(KeycloakOptions::default()).await;
    let code = realm.add_authenticator(&realm.import("ada", json!({})).await).await;
    let wrong_password = realm.login("ada", "wrong").await;
    assert_eq!(realm.login("ada", PASSWORD).await, wrong_password);
    let with_code = [("grant_type", "password"), ("username", "ada"), ("password", PASSWORD), ("otp", &code)];
    assert_eq!(realm.token(&with_code).await.0, 200);
    assert_eq!(realm.token(&with_code).await, wrong_password);
}

#[tokio::test]
async fn a_refused_login_leaves_an_action_that_outlasts_the_verification() {
    let realm = realm(KeycloakOptions { requires_verified_email: true, ..KeycloakOptions::default() }).await;
    let id = realm.import("ada", json!({})).await;
    assert_eq!(realm.login("ada", PASSWORD).await.1["error_description"], "Account is not fully set up");
    assert_eq!(realm.user(&id).await["requiredActions"], json!(["VERIFY_EMAIL"]));
    assert!(realm.verification_mails().is_empty());
    realm.edit(&id, json!({ "emailVerified": true })).await;
    assert_eq!(realm.login("ada", PASSWORD).await.0, 400);
    realm.edit(&id, json!({ "requiredActions": [] })).await;
    assert_eq!(realm.login("ada", PASSWORD).await.0, 200);

    for (enabled, status) in [(false, 400), (true, 204)] {
        realm.edit(&id, json!({ "enabled": enabled })).await;
        let password_mail = format!("/users/{id}/execute-actions-email");
        assert_eq!(realm.admin("PUT", &password_mail, json!(["UPDATE_PASSWORD"])).await.0, status);
        assert_eq!(realm.admin("PUT", &format!("/users/{id}/send-verify-email"), Value::Null).await.0, status);
    }
    assert_eq!([realm.password_mails(), realm.verification_mails()], [["ada@example.com"]; 2]);
}

#[tokio::test]
async fn a_partial_import_keeps_ids_and_is_all_or_nothing() {
    let realm = realm(KeycloakOptions::default()).await;
    realm.import("ada", json!({})).await;
    // An id is unique across all of a server's realms.
    let id = uuid::Uuid::new_v4().to_string();
    let users = json!([{ "id": id, "username": "b" }, { "username": "ada" }]);
    for (policy, status, stored) in [("FAIL", 409, 404), ("SKIP", 200, 200)] {
        let body = json!({ "ifResourceExists": policy, "users": users });
        assert_eq!(realm.admin("POST", "/partialImport", body).await.0, status);
        assert_eq!(realm.admin("GET", &format!("/users/{id}"), Value::Null).await.0, stored);
    }
}

/// On the mock alone, which can be an older server and whose clock can be moved.
#[tokio::test]
async fn versions_differ_on_wrong_passwords_and_locks() {
    for (version, status, shows_enabled) in [((26, 2), 401, false), ((26, 6), 400, true)] {
        let (wire, advance) = wire_with_manual_clock();
        let path_prefix = "/auth".into();
        let options = KeycloakOptions { version, path_prefix, brute_force_protection: true, ..Default::default() };
        let keycloak = Keycloak::start(&wire, options).await;
        let client = Client::of(&keycloak);
        let token = |fields: &[(&str, &str)]| {
            let form = [fields, &[("client_id", "muster"), ("client_secret", "mock-secret")]].concat();
            client.post("/realms/app/protocol/openid-connect/token").form(&form).answer()
        };
        let login =
            |password| token(&[("grant_type", "password"), ("username", "ada@example.com"), ("password", password)]);
        let id = keycloak.add_account("ada@example.com", PASSWORD);
        for password in ["wrong", "wrong", PASSWORD] {
            assert_eq!(login(password).await.0, status);
        }
        let service = token(&[("grant_type", "client_credentials")]).await.1;
        let user = client.get(&format!("/admin/realms/app/users/{id}")).bearer_auth(text(&service["access_token"]));
        assert_eq!(user.answer().await.1["enabled"], shows_enabled);
        advance(60);
        assert_eq!(login(PASSWORD).await.0, 200);
        keycloak.set_blocked(&id, true);
        assert_eq!(login("wrong").await.1["error_description"], "Account disabled");
    }
}

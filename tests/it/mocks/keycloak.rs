use muster_mocks::{Keycloak, KeycloakOptions, Provider, Wire};
use reqwest::RequestBuilder;
use serde_json::{Value, json};

use super::client::{Answer, Client, verified_claims, wire_with_manual_clock};

const OIDC: &str = "/realms/app/protocol/openid-connect";
const PASSWORD: &str = "example-only";

struct Setup {
    keycloak: Keycloak,
    client: Client,
    service_token: String,
}

impl Setup {
    async fn new(wire: &Wire, options: KeycloakOptions) -> Self {
        let keycloak = Keycloak::start(wire, options).await;
        let mut setup = Self { client: Client::of(&keycloak), keycloak, service_token: String::new() };
        let (_, body) = setup.token(&[("grant_type", "client_credentials")]).await;
        setup.service_token = body["access_token"].as_str().unwrap().to_owned();
        setup
    }

    async fn token(&self, fields: &[(&str, &str)]) -> (u16, Value) {
        let form = [fields, &[("client_id", "muster"), ("client_secret", "mock-secret")]].concat();
        self.client.post(&format!("{OIDC}/token")).form(&form).answer().await
    }

    async fn login(&self, password: &str) -> (u16, Value) {
        self.token(&[("grant_type", "password"), ("username", "ada@example.com"), ("password", password)]).await
    }

    async fn refresh(&self, tokens: &Value) -> (u16, Value) {
        self.token(&[("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())])
            .await
    }

    fn admin(&self, method: &str, path: &str) -> RequestBuilder {
        self.client.request(method, &format!("/admin/realms/app{path}")).bearer_auth(&self.service_token)
    }
}

#[tokio::test]
async fn a_create_ignores_the_id_drops_attributes_and_may_leave_a_user_who_cannot_log_in() {
    let setup = Setup::new(&Wire::new(), KeycloakOptions::default()).await;
    let user = json!({
        "id": "ours",
        "username": "Ada",
        "email": "ada@example.com",
        "enabled": true,
        "attributes": { "marker": ["1"] },
        "credentials": [{ "type": "password", "value": PASSWORD, "temporary": false }],
    });
    let response = setup.admin("POST", "/users").json(&user).send().await.unwrap();
    let account = setup.keycloak.accounts().remove(0);
    assert!(response.headers()["location"].to_str().unwrap().ends_with(&account.id) && account.id != "ours");
    assert_eq!((account.username.as_deref(), account.raw.get("attributes")), (Some("ada"), None));
    assert_eq!(setup.admin("POST", "/users").json(&user).answer().await.0, 409);
    assert_eq!(setup.login(PASSWORD).await.1["error_description"], "Account is not fully set up");
    let names = json!({ "firstName": "Ada", "lastName": "Moretti" });
    setup.admin("PUT", &format!("/users/{}", account.id)).json(&names).answer().await;
    assert_eq!(setup.login(PASSWORD).await.0, 200);
}

#[tokio::test]
async fn a_put_with_attributes_wipes_what_it_omits() {
    let setup = Setup::new(&Wire::new(), KeycloakOptions::default()).await;
    let id = setup.keycloak.add_account("ada@example.com", PASSWORD);
    let mut profile = setup.admin("GET", "/users/profile").answer().await.1;
    let marker = json!({ "name": "marker", "permissions": { "view": ["admin"], "edit": ["admin"] } });
    profile["attributes"].as_array_mut().unwrap().push(marker);
    assert_eq!(setup.admin("PUT", "/users/profile").json(&profile).answer().await.0, 200);

    let put = |body: Value| setup.admin("PUT", &format!("/users/{id}")).json(&body).answer();
    assert_eq!(put(json!({ "username": "renamed" })).await.1["errorMessage"], "error-user-attribute-read-only");
    assert_eq!(put(json!({ "attributes": {} })).await.0, 400);
    assert_eq!(put(json!({ "username": "ada@example.com", "attributes": { "marker": ["1"] } })).await.0, 204);
    let account = setup.keycloak.account(&id).unwrap();
    assert_eq!((account.email, account.name, &account.raw["attributes"]), (None, None, &json!({ "marker": ["1"] })));
}

#[tokio::test]
async fn a_search_matches_substrings_unless_told_otherwise() {
    let setup =
        Setup::new(&Wire::new(), KeycloakOptions { path_prefix: "/auth".into(), ..KeycloakOptions::default() }).await;
    for email in ["ada@example.com", "giada@example.com"] {
        setup.keycloak.add_account(email, PASSWORD);
    }
    for (query, found) in [
        ("email=ada@example.com", 2),
        ("email=ada@example.com&exact=true", 1),
        ("search=ada", 1),
        ("enabled=true", 3),
        ("", 2),
    ] {
        assert_eq!(
            setup.admin("GET", &format!("/users?{query}")).answer().await.1.as_array().unwrap().len(),
            found,
            "{query}"
        );
    }
}

#[tokio::test]
async fn disabling_suspends_a_session_and_only_a_logout_ends_it() {
    let setup = Setup::new(&Wire::new(), KeycloakOptions::default()).await;
    let id = setup.keycloak.add_account("ada@example.com", PASSWORD);
    let tokens = setup.login(PASSWORD).await.1;
    let keys = setup.client.get(&format!("{OIDC}/certs")).answer().await.1;
    let claims = verified_claims(&tokens["access_token"], &keys).unwrap();
    assert_eq!(
        (&keys["keys"][0]["use"], &claims["aud"], &claims["iss"]),
        (&json!("enc"), &json!("account"), &json!(setup.keycloak.issuer()))
    );
    let userinfo = setup.client.get(&format!("{OIDC}/userinfo")).bearer_auth(tokens["access_token"].as_str().unwrap());
    assert_eq!(userinfo.answer().await, (403, Value::Null), "the login did not ask for openid");

    setup.keycloak.set_blocked(&id, true);
    assert_eq!(setup.login("wrong").await.1["error_description"], "Account disabled");
    assert_eq!(setup.refresh(&tokens).await.1["error_description"], "User disabled");
    setup.keycloak.set_blocked(&id, false);
    assert_eq!(setup.refresh(&tokens).await.0, 200);
    setup.admin("POST", &format!("/users/{id}/logout")).answer().await;
    assert_eq!(setup.refresh(&tokens).await.1["error_description"], "Session not active");
}

#[tokio::test]
async fn with_rotation_a_reuse_kills_the_newest_token_too() {
    let setup =
        Setup::new(&Wire::new(), KeycloakOptions { rotates_refresh_tokens: true, ..KeycloakOptions::default() }).await;
    setup.keycloak.add_account("ada@example.com", PASSWORD);
    let first = setup.login(PASSWORD).await.1;
    let second = setup.refresh(&first).await.1;
    assert_eq!((setup.refresh(&first).await.0, setup.refresh(&second).await.0), (400, 400));
}

#[tokio::test]
async fn versions_differ_on_wrong_passwords_and_locks() {
    for (version, status, shows_enabled) in [((26, 2), 401, false), ((26, 6), 400, true)] {
        let (wire, advance) = wire_with_manual_clock();
        let setup =
            Setup::new(&wire, KeycloakOptions { version, brute_force_protection: true, ..KeycloakOptions::default() })
                .await;
        let id = setup.keycloak.add_account("ada@example.com", PASSWORD);
        for password in ["wrong", "wrong", PASSWORD] {
            assert_eq!(setup.login(password).await.0, status);
        }
        assert_eq!(setup.admin("GET", &format!("/users/{id}")).answer().await.1["enabled"], shows_enabled);
        advance(60);
        assert_eq!(setup.login(PASSWORD).await.0, 200);
    }
}

#[tokio::test]
async fn a_password_mail_needs_an_enabled_user() {
    let setup = Setup::new(&Wire::new(), KeycloakOptions::default()).await;
    let id = setup.keycloak.add_account("ada@example.com", PASSWORD);
    for (blocked, status) in [(true, 400), (false, 204)] {
        setup.keycloak.set_blocked(&id, blocked);
        let request = setup.admin("PUT", &format!("/users/{id}/execute-actions-email")).json(&["UPDATE_PASSWORD"]);
        assert_eq!(request.answer().await.0, status);
    }
    assert_eq!(setup.keycloak.password_mails().len(), 1);
}

#[tokio::test]
async fn a_partial_import_keeps_ids_and_is_all_or_nothing() {
    let setup = Setup::new(&Wire::new(), KeycloakOptions::default()).await;
    setup.keycloak.add_account("ada@example.com", PASSWORD);
    let users = json!([{ "id": "ours", "username": "b" }, { "username": "ada@example.com" }]);
    for (policy, status, is_stored) in [("FAIL", 409, false), ("SKIP", 200, true)] {
        let request =
            setup.admin("POST", "/partialImport").json(&json!({ "ifResourceExists": policy, "users": users }));
        assert_eq!((request.answer().await.0, setup.keycloak.account("ours").is_some()), (status, is_stored));
    }
}

use muster_mocks::{Auth0, Auth0Options, Auth0Plan, Auth0Tenant, Fault, Matcher, Mock, Provider, TenantOptions, Wire};
use reqwest::RequestBuilder;
use serde_json::{Value, json};

use super::client::{Answer, Client, json_file, verified_claims, wire_with_manual_clock};

const PASSWORD: &str = "Example-only-1";
const CONNECTION: &str = "Username-Password-Authentication";

struct Setup {
    auth0: Auth0,
    client: Client,
    service_token: String,
}

impl Setup {
    async fn new(wire: &Wire, options: Auth0Options) -> Self {
        let auth0 = Auth0::start(wire, options).await;
        let mut setup = Self { client: Client::of(&auth0), auth0, service_token: String::new() };
        let audience = format!("{}/api/v2/", setup.auth0.url());
        let (_, body) = setup.token(&[("grant_type", "client_credentials"), ("audience", &audience)]).await;
        setup.service_token = body["access_token"].as_str().unwrap().to_owned();
        setup
    }

    async fn token(&self, fields: &[(&str, &str)]) -> (u16, Value) {
        let form = [fields, &[("client_id", "muster"), ("client_secret", "mock-secret")]].concat();
        self.client.post("/oauth/token").form(&form).answer().await
    }

    async fn login(&self, password: &str) -> (u16, Value) {
        self.token(&[
            ("grant_type", "http://auth0.com/oauth/grant-type/password-realm"),
            ("realm", CONNECTION),
            ("username", "ada@example.com"),
            ("password", password),
            ("audience", "https://api.example"),
            ("scope", "openid offline_access"),
        ])
        .await
    }

    async fn refresh(&self, tokens: &Value) -> (u16, Value) {
        self.token(&[("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())])
            .await
    }

    fn manage(&self, method: &str, path: &str) -> RequestBuilder {
        self.client.request(method, &format!("/api/v2{path}")).bearer_auth(&self.service_token)
    }

    async fn search(&self, query: &str) -> usize {
        self.manage("GET", "/users").query(&[("q", query)]).answer().await.1.as_array().unwrap().len()
    }
}

#[tokio::test]
async fn tokens_verify_against_the_published_keys_across_a_rotation() {
    let setup = Setup::new(&Wire::new(), Auth0Options::default()).await;
    let id = setup.auth0.add_account("ada@example.com", PASSWORD);
    let keys = || async { setup.client.get("/.well-known/jwks.json").answer().await.1 };
    let (old_keys, old) = (keys().await, setup.login(PASSWORD).await.1);
    let claims = verified_claims(&old["access_token"], &old_keys).unwrap();
    assert_eq!((&claims["sub"], &claims["iss"]), (&json!(id), &json!(setup.auth0.issuer())));

    setup.auth0.rotate_key();
    let new = setup.login(PASSWORD).await.1;
    assert_eq!(verified_claims(&new["access_token"], &old_keys), None);
    assert!(verified_claims(&new["access_token"], &keys().await).is_some());
    assert!(verified_claims(&old["access_token"], &keys().await).is_some());
    setup.auth0.expire_service_tokens();
    assert_eq!(setup.manage("GET", "/users").answer().await.0, 401);
}

#[tokio::test]
async fn a_block_revokes_nothing_but_a_reused_refresh_token_kills_its_family() {
    let setup = Setup::new(&Wire::new(), Auth0Options::default()).await;
    let id = setup.auth0.add_account("ada@example.com", PASSWORD);
    let first = setup.login(PASSWORD).await.1;
    setup.auth0.set_blocked(&id, true);
    assert_eq!(setup.refresh(&first).await.1["error_description"], "user is blocked");
    setup.auth0.set_blocked(&id, false);
    let (status, second) = setup.refresh(&first).await;
    assert_eq!((status, setup.refresh(&first).await.0, setup.refresh(&second).await.0), (200, 403, 403));
}

#[tokio::test]
async fn ten_wrong_passwords_lock_out_the_right_one() {
    let setup = Setup::new(&Wire::new(), Auth0Options::default()).await;
    let id = setup.auth0.add_account("ada@example.com", PASSWORD);
    for _ in 0..10 {
        assert_eq!(setup.login("wrong").await.0, 403);
    }
    assert_eq!(setup.login(PASSWORD).await.1["error"], "too_many_attempts");
    setup.manage("DELETE", &format!("/user-blocks/{id}")).answer().await;
    assert_eq!(setup.login(PASSWORD).await.0, 200);
}

#[tokio::test]
async fn search_lags_while_direct_reads_do_not() {
    let (wire, advance) = wire_with_manual_clock();
    let setup = Setup::new(&wire, Auth0Options::default()).await;
    let user = json!({ "connection": CONNECTION, "email": "Ada@example.com", "password": PASSWORD, "user_id": "a/1" });
    assert_eq!(setup.manage("POST", "/users").json(&user).answer().await.0, 201);
    assert_eq!(setup.manage("POST", "/users").json(&user).answer().await.0, 409);
    assert_eq!(setup.auth0.verification_mails(), ["ada@example.com"]);
    assert_eq!(setup.manage("GET", "/users/auth0%7Ca%2F1").answer().await.0, 200);
    assert_eq!(setup.manage("GET", "/users-by-email?email=Ada@example.com").answer().await.1, json!([]));
    assert_eq!(setup.search(r#"email:"ada@example.com""#).await, 0);

    advance(1);
    let created = format!("{:.3}", wire.now() - std::time::Duration::from_secs(1));
    for (query, found) in [
        (r#"email:"ADA@example.com""#.to_owned(), 1),
        (r#"user_id:("x" OR "auth0|a/1") AND NOT blocked:true"#.to_owned(), 1),
        ("email:bruno* email:ada*".to_owned(), 1),
        (format!("created_at:[{created} TO *]"), 1),
        (format!("created_at:{{{created} TO *]"), 0),
    ] {
        assert_eq!(setup.search(&query).await, found, "{query}");
    }
    assert_eq!(setup.manage("GET", "/users?q=email:%22open").answer().await.0, 400);
    assert_eq!(setup.manage("GET", "/users?page=10&per_page=100").answer().await.1["errorCode"], "invalid_paging");
}

#[tokio::test]
async fn updates_refuse_forbidden_pairs_and_erase_on_empty_metadata() {
    let setup = Setup::new(&Wire::new(), Auth0Options::default()).await;
    let id = setup.auth0.add_account("ada@example.com", PASSWORD);
    setup.auth0.add_account("bruno@example.com", PASSWORD);
    let patch = |body: Value| setup.manage("PATCH", &format!("/users/{id}")).json(&body).answer();
    for (body, code) in [
        (json!({ "email": "new@example.com", "password": PASSWORD }), "operation_not_supported"),
        (json!({ "username": "ada" }), "operation_not_supported"),
        (json!({ "user_id": id }), "invalid_body"),
        (json!({ "email": "bruno@example.com" }), "auth0_idp_error"),
    ] {
        let (status, refusal) = patch(body).await;
        assert_eq!((status, &refusal["errorCode"]), (400, &json!(code)));
    }
    patch(json!({ "app_metadata": { "a": 1, "b": 2 } })).await;
    assert_eq!(patch(json!({ "app_metadata": { "a": null } })).await.1["app_metadata"], json!({ "b": 2 }));
    assert_eq!(patch(json!({ "app_metadata": {} })).await.1["app_metadata"], json!({}));
}

#[tokio::test]
async fn imports_are_limited_and_their_errors_come_in_four_shapes() {
    for empty_job_errors_are_204 in [true, false] {
        let tenant = TenantOptions { empty_job_errors_are_204, ..TenantOptions::default() };
        let setup = Setup::new(&wire_with_manual_clock().0, Auth0Options { tenant, ..Auth0Options::default() }).await;
        let connections = setup.manage("GET", "/connections").query(&[("name", CONNECTION)]).answer().await.1;
        let import = |file: &str| {
            let form = json_file("users", file.into())
                .text("connection_id", connections[0]["id"].as_str().unwrap().to_owned());
            setup.manage("POST", "/jobs/users-imports").multipart(form).answer()
        };
        let errors =
            |job: &Value| setup.manage("GET", &format!("/jobs/{}/errors", job["id"].as_str().unwrap())).answer();
        assert_eq!(import(&" ".repeat(512_000)).await.0, 413);
        let (bad_row, not_an_array) =
            (import(r#"[{"email":"a@example.com","password":"x"}]"#).await.1, import("{}").await.1);
        assert_eq!(import("[]").await.0, 429);
        setup.auth0.finish_imports();
        let clean = import("[]").await.1;
        setup.auth0.finish_imports();

        assert_eq!(errors(&bad_row).await.1[0]["errors"][0]["code"], "NOT_PASSED");
        if empty_job_errors_are_204 {
            assert_eq!((errors(&clean).await.0, errors(&not_an_array).await.0), (204, 204));
        } else {
            assert_eq!(
                (errors(&clean).await.1, &errors(&not_an_array).await.1["status"]),
                (json!([]), &json!("failed"))
            );
        }
    }
}

#[tokio::test]
async fn a_rate_limit_names_the_time_it_ends() {
    let (wire, advance) = wire_with_manual_clock();
    let setup = Setup::new(&wire, Auth0Options { rate_limits: Some(Auth0Plan::Free), ..Auth0Options::default() }).await;
    let call = || async {
        let response = setup.manage("GET", "/users").send().await.unwrap();
        let reset: i64 = response.headers()["x-ratelimit-reset"].to_str().unwrap().parse().unwrap();
        (response.status().as_u16(), reset - wire.now().as_second())
    };
    assert_eq!([call().await, call().await, call().await], [(200, 1), (200, 1), (429, 1)]);
    advance(1);
    wire.inject(Matcher::any(), Fault::Status(429), 1);
    assert_eq!([call().await, call().await], [(429, 0), (200, 1)]);
}

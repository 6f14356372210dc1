use muster_mocks::{Auth0Client, Auth0ClientOptions, Provider, Wire};
use reqwest::RequestBuilder;
use serde_json::json;

use super::client::{Answer, Client, json_file, wire_with_manual_clock};

const PASSWORD: &str = "Example-only-1";

async fn start(wire: &Wire, options: Auth0ClientOptions) -> (Auth0Client, Client, String) {
    let mock = Auth0Client::start(wire, options).await;
    let (client, id) = (Client::of(&mock), mock.add_account("ada@example.com", PASSWORD));
    (mock, client, id)
}

fn login(client: &Client, password: &str) -> RequestBuilder {
    client.post("/oauth/token").form(&[
        ("grant_type", "password"),
        ("username", "ada@example.com"),
        ("password", password),
    ])
}

#[tokio::test]
async fn the_client_type_decides_between_tokens_and_a_cookie() {
    let (_mock, client, id) = start(&Wire::new(), Auth0ClientOptions::default()).await;
    assert_eq!(login(&client, "wrong").answer().await.0, 403);
    assert_eq!(login(&client, PASSWORD).header("client-type", "unknown").answer().await.0, 401);

    let response = login(&client, PASSWORD).header("client-type", "website").send().await.unwrap();
    let cookie = response.headers()["set-cookie"].to_str().unwrap().split(';').next().unwrap().to_owned();
    assert_eq!(response.text().await.unwrap(), "");
    assert_eq!(client.get("/userinfo").header("cookie", &cookie).answer().await.1["sub"], id);
    assert_eq!(client.get("/logout").header("cookie", &cookie).answer().await.0, 302);
    assert_eq!(client.get("/userinfo").header("cookie", &cookie).answer().await.0, 401);
}

#[tokio::test]
async fn a_blocked_user_passes_userinfo_until_the_token_is_refreshed() {
    let (wire, advance) = wire_with_manual_clock();
    let (mock, client, id) = start(&wire, Auth0ClientOptions::default()).await;
    let tokens = login(&client, PASSWORD).answer().await.1;
    let as_ada = |request: RequestBuilder| request.bearer_auth(tokens["accessToken"].as_str().unwrap()).answer();
    let refresh = |field: &str| as_ada(client.post("/refreshtoken").json(&json!({ field: tokens["refreshToken"] })));
    mock.set_blocked(&id, true);
    assert_eq!(as_ada(client.get("/userinfo")).await.0, 200);
    advance(3600);
    assert_eq!((as_ada(client.get("/userinfo")).await.0, refresh("refresh_token").await.0), (401, 403));
    mock.set_blocked(&id, false);
    assert_eq!((refresh("refreshToken").await.0, refresh("refresh_token").await.0), (400, 200));
}

#[tokio::test]
async fn users_are_found_only_by_listing_which_a_row_filter_spoils() {
    let (mock, client, id) = start(&Wire::new(), Auth0ClientOptions::default()).await;
    mock.add_account("bruno@example.com", PASSWORD);
    assert_eq!(client.get(&format!("/users/{id}")).answer().await.0, 404);
    let by_id = || client.get("/users").query(&[("_q", json!({ "user_id": { "$in": [id] } }).to_string())]);
    let found = by_id().answer().await.1;
    assert_eq!((found.as_array().unwrap().len(), &found[0]["email"]), (1, &json!("ada@example.com")));
    assert_eq!(by_id().header("acl_rows", r#"[{"userGroup":"staff"}]"#).answer().await.1, json!([]));
}

#[tokio::test]
async fn the_undocumented_parts_can_be_switched() {
    let options = Auth0ClientOptions {
        ignores_user_id: true,
        answers_underscore_id: true,
        change_password_path: "/users/{id}/change-password".into(),
        ..Auth0ClientOptions::default()
    };
    let (mock, client, id) = start(&Wire::new(), options).await;
    let body = json!({ "email": "bruno@example.com", "password": PASSWORD, "user_id": "ours" });
    let created = client.post("/users").json(&body).answer().await.1;
    assert_eq!((created.get("user_id"), &created["_id"]), (None, &json!(mock.accounts()[1].id)));
    assert_ne!(created["_id"], "auth0|ours");
    client.post(&format!("/users/{id}/change-password")).answer().await;
    assert_eq!(mock.password_mails()[0].email, "ada@example.com");
}

#[tokio::test]
async fn an_upserted_user_keeps_its_own_id() {
    let (mock, client, id) = start(&wire_with_manual_clock().0, Auth0ClientOptions::default()).await;
    let rows =
        json!([{ "email": "ada@example.com", "user_id": "one" }, { "email": "bruno@example.com", "user_id": "two" }]);
    let form = || json_file("users", rows.to_string()).text("upsert", "true");
    assert_eq!(client.post("/users/import").multipart(form().text("connection_id", "con_x")).answer().await.0, 400);
    let job = client.post("/users/import").multipart(form()).answer().await.1;
    let poll = || client.get(&format!("/users/import/status/{}", job["id"].as_str().unwrap())).answer();
    assert_eq!(poll().await.1["status"], "pending");
    assert_eq!(poll().await.1["summary"], json!({ "failed": 0, "updated": 1, "inserted": 1, "total": 2 }));
    assert_eq!(mock.accounts().iter().map(|account| &*account.id).collect::<Vec<_>>(), [&*id, "auth0|two"]);
}

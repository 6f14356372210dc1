//! Malformed and oversized requests.

use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::access::documented_routes;
use crate::support::{App, Setup};

#[tokio::test]
async fn bad_bodies_get_an_error_that_names_the_cause() {
    let app = Setup::new().start().await;
    let post = |content_type: &str, body: String| app.request("POST", "/users/").body(content_type, body);
    post("application/json", "{\"userGroup\":".into()).await.error(400, "invalid_json");
    post("application/json", "[".repeat(100_000)).await.error(400, "invalid_json");
    post("application/json", format!("{}{}", "[".repeat(40), "]".repeat(40))).await.error(400, "too_deep");
    post("application/json", " ".repeat(2 << 20)).await.error(413, "too_large");
    post("application/json", r#"{"userGroup":"user","username":"a\u0000"}"#.into()).await.error(400, "invalid_text");
    post("text/plain", "{}".into()).await.error(415, "unsupported_media_type");
    post("application/x-www-form-urlencoded", "userGroup=user&username=ada".into()).await.ok();
    app.post("/users/", App::new_user("bruno", json!({ "password": "x".repeat(2000) }))).await.expect(400);
    let leaky = app.post("/oauth/token", json!({ "username": "ada", "password": 123_456_789 })).await.expect(400);
    assert!(!leaky.text().contains("123456789"));
    assert_eq!(app.get("/x").await.error(404, "route_not_found"), "Route GET:/x not found");
    app.request("PUT", "/users/").await.error(405, "method_not_allowed");
}

#[tokio::test]
async fn no_route_fails_on_nonsense() {
    let app = Setup::new().start().await;
    let bodies =
        [json!(null), json!([[]]), json!(1e308), json!({ "": { "": null } }), json!([{ "filter": 1 }]), json!("x")];
    for (method, path, _) in documented_routes() {
        for (body, query) in
            bodies.iter().zip(["", "?%00=%ff", "?_l=-1", "?_q=[", "?_s=&_p=,", "?_sk=99999999999999999999"])
        {
            let reply = app.request(&method, &format!("{path}{query}")).json(body.clone()).await;
            assert!(reply.status < 500, "{method} {path}{query} {body}: {}", reply.text());
        }
    }
}

#[tokio::test]
async fn slow_clients_are_dropped() {
    let app = Setup::new().start().await;
    let starts =
        [("GET /userinfo HTTP/1.1\r\nhost:", ""), ("POST /oauth/token HTTP/1.1\r\ncontent-length: 9\r\n\r\n{", "408")];
    for (start, expected) in starts {
        let mut client = TcpStream::connect(app.url.trim_start_matches("http://")).await.unwrap();
        client.write_all(start.as_bytes()).await.unwrap();
        // With time paused, the runtime jumps to the server's deadline as soon as nothing else can happen.
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        tokio::time::pause();
        let mut answer = String::new();
        client.read_to_string(&mut answer).await.unwrap();
        tokio::time::resume();
        assert!(answer.contains(expected), "{answer}");
    }
}

#[tokio::test]
async fn a_request_id_is_kept_or_made() {
    let app = Setup::new().start().await;
    assert_eq!(app.get("/x").header("x-request-id", "r-1").await.header("x-request-id"), "r-1");
    assert_eq!(app.get("/x").header("x-request-id", "r".repeat(500)).await.header("x-request-id").len(), 24);
}

#[tokio::test]
async fn a_filter_has_twenty_patterns_at_most() {
    let app = Setup::new().start().await;
    let count = |patterns| {
        let filter = json!({ "$or": vec![json!({ "name": { "$regex": "a" } }); patterns] });
        app.get(&format!("/users/count?_q={}", crate::support::encoded(filter)))
    };
    assert_eq!(count(20).await.ok(), 0);
    assert!(count(21).await.error(400, "invalid_filter").contains("20 patterns"));
}

#[tokio::test]
async fn a_missing_secret_is_named_and_a_wrong_one_is_not_quoted() {
    let app = Setup::new().start().await;
    let set = |body| app.post("/account/set-password", body);
    assert!(set(json!({ "newPassword": "x" })).await.error(400, "invalid_body").contains("missing field `token`"));
    let wrong = set(json!({ "token": "x", "newPassword": 123456 })).await.error(400, "invalid_body");
    assert_eq!(wrong, "newPassword: must be a string");
}

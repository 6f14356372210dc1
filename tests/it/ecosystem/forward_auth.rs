//! `/auth/verify`.

use serde_json::json;

use crate::support::{PASSWORD, Setup};

crate::for_each_provider!(the_verdict_follows_permissions_and_blocks);

async fn the_verdict_follows_permissions_and_blocks(setup: Setup) {
    let app = setup.start().await;
    app.put("/roles/editor", json!({ "name": "Editor", "permissions": ["read", "write"] })).await.ok();
    let id = app.create("ada", json!({ "roles": ["editor", "é,x\r\ny"] })).await;
    let session = app.login("ada").await;
    let verify = |query: &str| app.get(&format!("/auth/verify{query}")).bearer(&session.access);

    let reply = verify("?permission=read&permission=write").await.expect(200);
    let header = |name: &str| reply.header(&format!("x-muster-{name}"));
    assert_eq!([header("user-id"), header("email"), header("group")], [id.as_str(), "ada@example.com", "user"]);
    assert_eq!([header("roles"), header("permissions")], ["editor,%C3%A9%2Cx%0D%0Ay", "read,write"]);
    assert_eq!(reply.headers["x-muster-username"], "");

    verify("?permission=read&permission=delete").await.error(403, "permission_missing");
    verify("?permission=").await.error(403, "permission_missing");
    verify("?permissions=delete").await.error(400, "invalid_query");
    verify("").anonymous().await.error(401, "missing_token");
    app.set(&id, json!({ "blocked": true })).await.ok();
    verify("").await.expect(401);
}

#[tokio::test]
async fn the_cookie_counts_and_an_api_key_does_not() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({})).await;
    let login = json!({ "username": "ada@example.com", "password": PASSWORD, "scope": "website" });
    let reply = app.post("/oauth/token", login).anonymous().await.expect(200);
    let cookie = reply.header("set-cookie").split(';').next().unwrap();
    assert_eq!(app.get("/auth/verify").anonymous().header("cookie", cookie).await.header("x-muster-user-id"), id);
    app.get("/auth/verify").await.expect(401);
}

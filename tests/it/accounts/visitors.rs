//! Guests and share links.

use super::*;
use crate::support::Setup;

#[tokio::test]
async fn guests_come_from_the_listed_networks_and_are_not_users() {
    let closed = Setup::new().start().await;
    public(&closed, "/account/guest", json!({})).await.error(403, "guests_not_allowed");
    let app = Setup::new().set("MUSTER_GUEST_NETWORKS", "10.0.0.0/8").set("MUSTER_GUEST_ROLES", "reader").start().await;
    app.put("/roles/reader", json!({ "name": "Reader", "permissions": ["read"] })).await.ok();
    let enter = || public(&app, "/account/guest", json!({}));
    enter().header("x-forwarded-for", "10.0.0.1").await.error(403, "guests_not_allowed");
    let (token, other) = (access(&enter().from("10.0.0.1").await.ok()), access(&enter().from("10.0.0.1").await.ok()));
    let info = app.get("/userinfo").bearer(&token).await.ok();
    assert_eq!((&info["visitor"], &info["permissions"]), (&json!("guest"), &json!(["read"])));
    assert_eq!(audited(&app, "guest.logged_in").await.len(), 2);
    for path in ["/account", "/account/tasks", "/users/"] {
        app.get(path).bearer(&token).await.expect(401);
    }
    app.request("POST", "/logout").bearer(&token).await.no_content();
    app.get("/userinfo").bearer(&token).await.expect(401);
    app.get("/userinfo").bearer(&other).await.ok();
    app.clock.advance(15 * MINUTE);
    app.get("/userinfo").bearer(&other).await.expect(401);
}

#[tokio::test]
async fn a_share_has_a_window() {
    let app = Setup::new().start().await;
    let terms = json!({ "resource": "album/7", "roles": ["viewer"], "validFrom": app.date_in(HOUR), "validUntil": app.date_in(HOUR + MINUTE) });
    let share = app.post("/shares/", terms).await.ok();
    let open = || public(&app, "/shares/open", json!({ "token": share["token"] }));
    open().await.error(403, "share_too_early");
    app.clock.advance(HOUR);
    let token = access(&open().await.ok());
    let info = app.get("/userinfo").bearer(&token).await.ok();
    assert_eq!((&info["resource"], &info["roles"]), (&json!("album/7"), &json!(["viewer"])));
    app.get("/account").bearer(&token).await.expect(401);
    app.clock.advance(MINUTE);
    open().await.error(403, "share_too_late");
    app.get("/userinfo").bearer(&token).await.expect(401);
}

#[tokio::test]
async fn a_share_is_tied_to_an_address_and_revoked() {
    let app = Setup::new().start().await;
    let share = app
        .post("/shares/", json!({ "resource": "album/7", "roles": ["viewer"], "email": "ada@example.com" }))
        .await
        .ok();
    let secret = share["token"].as_str().unwrap();
    let open =
        |token: &str, email: Option<&str>| public(&app, "/shares/open", json!({ "token": token, "email": email }));
    for (token, email) in [(secret, None), (secret, Some("eve@example.com")), ("made-up", Some("ada@example.com"))] {
        open(token, email).await.error(401, "share_invalid");
    }
    let page = app.get(share["link"].as_str().unwrap().strip_prefix(&app.url).unwrap()).await.expect(200).text();
    assert!(page.contains("name=\"email\"") && !page.contains("ada@"));
    let in_browser = open(secret, Some("ada@example.com")).header("accept", "text/html").await.expect(200);
    app.get("/userinfo").anonymous().header("cookie", cookie(&in_browser, "sid")).await.ok();
    let token = access(&open(secret, Some("ADA@example.com")).await.ok());
    assert!(!app.get("/shares/").await.expect(200).text().contains(secret));

    app.delete(&format!("/shares/{}", share["id"].as_str().unwrap())).await.no_content();
    open(secret, Some("ada@example.com")).await.error(403, "share_revoked");
    app.get("/userinfo").bearer(&token).await.expect(401);
    assert!(app.get("/shares/").await.ok()[0]["revokedAt"].is_string());
    app.delete("/shares/unknown").await.error(404, "share_not_found");
}

#[tokio::test]
async fn bad_shares_are_refused() {
    let app = Setup::new().start().await;
    for terms in [
        json!({ "resource": "", "roles": ["viewer"] }),
        json!({ "resource": "album", "roles": [] }),
        json!({ "resource": "album", "roles": ["viewer"], "validUntil": "2020-01-01" }),
    ] {
        app.post("/shares/", terms).await.error(400, "invalid_body");
    }
    public(&app, "/shares/", json!({ "resource": "album", "roles": ["viewer"] })).await.expect(401);
}

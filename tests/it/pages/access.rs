//! Who sees which page, and what of it.

use serde_json::json;

use super::{CONSOLE_POSTS, console_pages, operator, sign_in, start, visit};
use crate::support::{Setup, encoded};

const ROLES: [&str; 3] = ["support", "admin", "root"];

#[tokio::test]
async fn each_page_needs_its_role() {
    let app = Setup::new().set("MUSTER_WEBHOOK_ALLOW", "127.0.0.1").start().await;
    let pages = console_pages(&app, "Odd").await;
    let plain = sign_in(&app, "odd").await;
    for (path, _) in &pages {
        let reply = visit(&app, "", path).await.expect(303);
        assert_eq!(reply.header("location"), format!("/account/sign-in?next={}", encoded(&path[1..])));
        assert!(visit(&app, &plain, path).await.expect(403).text().contains("You cannot open this page"));
    }
    for (rank, role) in ROLES.iter().enumerate() {
        let (cookie, may) = (operator(&app, role).await, |least| ROLES[..=rank].contains(least));
        let overview = visit(&app, &cookie, "/console/").await.expect(200).text().replace("&#x2f;", "/");
        for (path, least) in &pages {
            visit(&app, &cookie, path).await.expect(if may(least) { 200 } else { 403 });
            assert!(may(least) || !overview.contains(&format!("{}\"", &path[1..])), "{role} is offered {path}");
        }
        for (path, least) in &CONSOLE_POSTS {
            let reply = app.post(path, json!({})).anonymous().header("cookie", &cookie).await;
            reply.expect(if may(least) { 400 } else { 403 });
        }
    }
}

#[tokio::test]
async fn a_user_page_offers_only_what_the_operator_may_do() {
    let app = Setup::new().start().await;
    let (ada, boss) = (app.create("ada", json!({})).await, app.create("boss", json!({})).await);
    app.patch(&format!("/users/{boss}/account"), json!({ "operatorRole": "root" })).await.ok();
    let offers = async |cookie: &str, id: &str| {
        let html = visit(&app, cookie, &format!("/console/users/{id}")).await.expect(200).text();
        ["Full history", "Delete for good", "name=\"operatorRole\""].map(|offer| html.contains(offer))
    };
    assert_eq!(offers(&operator(&app, "support").await, &ada).await, [false, false, false]);
    let admin = operator(&app, "admin").await;
    assert_eq!(offers(&admin, &ada).await, [true, true, false]);
    assert_eq!(offers(&admin, &boss).await, [true, false, false]);
    assert_eq!(offers(&sign_in(&app, "boss").await, &ada).await, [true, true, true]);
    let block = app.post(&format!("/console/users/many?ids={boss}"), json!({ "action": "block" }));
    block.anonymous().header("cookie", &admin).await.error(403, "operator_protected");
}

#[tokio::test]
async fn platform_mode_does_not_open_the_console() {
    let app = Setup::platform().start().await;
    app.get("/users/").await.ok();
    app.get("/console/users").await.expect(303);
    app.post("/console/users/many", json!({ "action": "block", "all": true })).await.error(401, "missing_token");
}

async fn an_operator_signs_in_and_is_signed_out_by_a_block(setup: Setup) {
    let app = start(setup).await;
    let (cookie, ada) = (operator(&app, "admin").await, app.create("ada", json!({ "name": "Ada Moretti" })).await);
    for path in ["/console/", "/console/users?q=moretti&status=active", &format!("/console/users/{ada}")] {
        let html = visit(&app, &cookie, path).await.expect(200).text();
        assert!(!html.contains("notice bad") && (path == "/console/" || html.contains("Ada Moretti")), "{html}");
    }
    let logout = |cookie: &str| app.post("/logout", json!({})).anonymous().header("cookie", cookie);
    logout(&cookie).header("sec-fetch-site", "cross-site").await.error(403, "cross_site_request");
    let own = sign_in(&app, "ada").await;
    assert!(visit(&app, &own, "/account/profile").await.expect(200).text().contains("Ada Moretti"));
    let block = app.post(&format!("/console/users/many?ids={ada}"), json!({ "action": "block" }));
    assert_eq!(block.anonymous().header("cookie", &cookie).await.ok()["changed"], 1);
    let reply = visit(&app, &own, "/account/profile").await.expect(303);
    assert!(reply.header("location").starts_with("/account/sign-in"));
    assert!(logout(&cookie).await.expect(204).header("set-cookie").starts_with("sid=;"));
    visit(&app, &cookie, "/console/").await.expect(303);
}

crate::for_each_pair!(an_operator_signs_in_and_is_signed_out_by_a_block);

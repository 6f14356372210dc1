//! Escaping, headers, and requests from other sites.

use serde_json::json;

use super::{CONSOLE_POSTS, console_pages, operator, page, sign_in, visit};
use crate::support::{Setup, encoded};

const MARKUP: &str = "\"'><script>alert(1)</script>";

#[tokio::test]
async fn markup_is_text_and_every_page_has_a_strict_policy() {
    let app = Setup::new().set("MUSTER_WEBHOOK_ALLOW", "127.0.0.1").set("MUSTER_SIGNUP_GROUP", "odd").start().await;
    let mut paths: Vec<String> = console_pages(&app, MARKUP).await.into_iter().map(|(path, _)| path).collect();
    paths.retain(|path| !path.ends_with("/count") && !path.ends_with("/export"));
    paths.extend(
        ["/console/users?q=", "/console/audit?actor=", "/account/sign-in?next="]
            .map(|path| path.to_owned() + &encoded(MARKUP)),
    );
    paths.extend(["/account/signup", "/account/forgot-password", "/documentation/"].map(String::from));
    paths.push(format!("/account/set-password?token={}", app.mailed_token()));
    let mut replies = vec![visit(&app, &sign_in(&app, "odd").await, "/account/profile").await];
    for path in &paths {
        replies.push(app.get(path).await);
    }
    let file = format!("email,name,<script>\nodd,\"{}\",x\n", MARKUP.replace('"', "\"\""));
    replies.push(app.request("POST", "/console/import/trial?userGroup=user").upload(file, &[]).await);
    let strict = json!({ "userGroup": "odd", "crudSchema": { "required": [MARKUP] } });
    replies.push(app.post("/console/schema-trial", strict).await);
    let mut shown = 0;
    for reply in replies {
        let reply = reply.expect(200);
        let (html, policy) = (reply.text(), reply.header("content-security-policy"));
        assert!(!html.contains("<script>") && !html.contains("\"'>"), "{html}");
        assert!(
            ["default-src 'none'", "script-src 'self';", "frame-ancestors 'none'"]
                .iter()
                .all(|rule| policy.contains(rule))
        );
        assert!(!policy.contains("unsafe") && reply.header("referrer-policy") == "no-referrer");
        assert_eq!(reply.header("cache-control"), "no-store");
        shown += usize::from(html.contains("&lt;script&gt;alert(1)"));
    }
    assert!(shown >= 17, "the markup reached only {shown} pages");
}

#[tokio::test]
async fn another_site_cannot_post_with_the_cookie() {
    let app = Setup::new().start().await;
    let cookie = operator(&app, "root").await;
    for path in CONSOLE_POSTS.map(|(path, _)| path).into_iter().chain(["/account/authenticator"]) {
        for (name, value) in [("sec-fetch-site", "cross-site"), ("origin", "https://other.example")] {
            let request =
                app.post(path, json!({ "action": "block", "all": true })).anonymous().header("cookie", &cookie);
            request.header(name, value).await.error(403, "cross_site_request");
        }
    }
}

#[tokio::test]
async fn a_sign_in_leads_only_to_allowed_places() {
    let setup = Setup::new().set("MUSTER_PUBLIC_URL", "https://example.com/id");
    let app = setup.set("MUSTER_REDIRECT_ALLOW", "https://app.example.com/").start().await;
    let cookie = operator(&app, "admin").await;
    for (next, target) in [
        ("console/users?q=a", "https://example.com/id/console/users?q=a"),
        ("https://app.example.com/home", "https://app.example.com/home"),
        ("//other.example/", "/id/console/"),
        ("javascript:alert(1)", "/id/console/"),
    ] {
        let reply = visit(&app, &cookie, &format!("/account/continue?next={}", encoded(next))).await;
        assert_eq!(reply.expect(303).header("location"), target);
    }
    assert_eq!(app.get("/").await.header("location"), "/id/console/");
    assert!(!page(&app, "/account/sign-in?error=Call+this+number").await.contains(">Call this number"));
}

#[tokio::test]
async fn a_bad_address_gets_a_page_that_names_the_fault() {
    let app = Setup::new().start().await;
    for (path, status, told) in [
        ("users?page=0", 400, "page: must be a number"),
        ("users?page=4294967295", 400, "page: must be a number"),
        ("users?state=GONE", 400, "state"),
        ("users?sort=shoe", 400, "shoe is not a field"),
        ("users?q=%00", 400, "NUL"),
        ("users/export?ids=1", 400, "ids: must list"),
        ("audit?to=soon", 400, "to: must be a date"),
        ("users/nobody", 404, "no such user"),
        ("nowhere", 404, "There is nothing here"),
    ] {
        let html = app.get(&format!("/console/{path}")).await.expect(status).text();
        let (_, shown) = html.split_once("<main>").unwrap();
        assert!(shown.contains(told), "{path}: {shown}");
    }
    page(&app, "/console/audit?to=9999-12-30").await;
}

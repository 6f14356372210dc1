//! One's own profile and sessions, the login methods, and logins by form.

use super::*;
use crate::support::{PASSWORD, Provider, Setup};

fn form_login(app: &App, password: &str, more: &[(&str, &str)]) -> Request {
    let fields = [&[("username", "ada@example.com"), ("password", password)], more].concat();
    app.request("POST", "/oauth/token").anonymous().form(&fields)
}

#[tokio::test]
async fn a_user_edits_self_service_fields_only() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({ "phone": "1", "owner": "operations" })).await;
    let session = app.login("ada").await;
    let patch = |body| app.patch("/account", body).bearer(&session.access);
    let own = patch(json!({ "name": "Ada", "phone": null, "locale": "it-IT" })).await.ok();
    assert_eq!((&own["profile"], &own["locale"]), (&json!({ "name": "Ada" }), &json!("it-IT")));
    assert_eq!(app.get("/account").bearer(&session.access).await.ok(), own);
    assert_eq!(app.user(&id).await["updaterId"], id);
    for field in ["roles", "email", "owner", "userGroup", "blocked", "expirationDate", "name.x", "$set"] {
        patch(json!({ field: "x" })).await.error(400, "field_not_editable");
    }
    patch(json!({ "name": 7, "locale": "en" })).await.expect(400);
    assert_eq!(account(&app, &id).await["locale"], "it-IT");
    app.get("/account").anonymous().await.error(401, "missing_token");
    app.get("/account").await.error(401, "invalid_token");
}

#[tokio::test]
async fn sessions_are_listed_and_ended() {
    let app = Setup::new().start().await;
    let (id, first) = ada(&app).await;
    let phone = app.try_login("ada@example.com", PASSWORD).from("10.1.2.3").header("user-agent", "Phone");
    let (phone, third) = (Session::from(phone.await.ok()), app.login("ada").await);
    let listed = app.get("/account/sessions").bearer(&first.access).await.ok();
    assert_eq!([&listed[0]["current"], &listed[2]["current"]], [false, true]);
    assert_eq!([&listed[1]["userAgent"], &listed[1]["clientAddress"]], ["Phone", "10.1.2.3"]);

    let path = format!("/account/sessions/{}", listed[1]["id"].as_str().unwrap());
    app.create("bruno", json!({})).await;
    app.delete(&path).bearer(&app.login("bruno").await.access).await.error(404, "session_not_found");
    app.delete(&path).bearer(&first.access).await.no_content();
    app.refresh(&phone).await.expect(401);
    app.userinfo(&third).await.ok();
    app.delete("/account/sessions").bearer(&first.access).await.no_content();
    app.userinfo(&third).await.expect(401);

    let left = app.get(&format!("/users/{id}/sessions")).await.ok();
    assert_eq!(left.as_array().unwrap().len(), 1);
    app.delete(&format!("/users/{id}/sessions/{}", left[0]["id"].as_str().unwrap())).await.no_content();
    app.userinfo(&first).await.expect(401);
    let last = app.login("ada").await;
    app.delete(&format!("/users/{id}/sessions")).await.no_content();
    app.userinfo(&last).await.expect(401);
}

#[tokio::test]
async fn a_remembered_session_outlasts_the_browser_and_the_day() {
    let app = Setup::new().start().await;
    app.create("ada", json!({})).await;
    let short = form_login(&app, PASSWORD, &[("scope", "website")]).await.expect(200);
    let long = form_login(&app, PASSWORD, &[("scope", "website"), ("rememberMe", "on")]).await.expect(200);
    assert_eq!([&short, &long].map(|reply| cookie_line(reply, "sid").unwrap().contains("Max-Age")), [false, true]);
    let tokens = Session::from(form_login(&app, PASSWORD, &[("rememberMe", "false")]).await.ok());
    let tokens = Session::from(app.refresh(&tokens).await.ok());
    app.clock.advance(12 * HOUR);
    app.get("/userinfo").anonymous().header("cookie", cookie(&short, "sid")).await.expect(401);
    app.get("/userinfo").anonymous().header("cookie", cookie(&long, "sid")).await.ok();
    app.refresh(&tokens).await.expect(401);
}

#[tokio::test]
async fn a_form_login_redirects_within_the_allow_list() {
    let app = Setup::new().set("MUSTER_REDIRECT_ALLOW", "https://app.example.com/shop").start().await;
    app.create("ada", json!({})).await;
    let targets = [
        ("success", "https://app.example.com/shop/cart"),
        ("error", "https://app.example.com/shop?p=1"),
        ("language", "it"),
    ];
    let good = form_login(&app, PASSWORD, &targets).await.expect(303);
    assert_eq!(good.header("location"), targets[0].1);
    assert_eq!(app.get("/userinfo").anonymous().header("cookie", cookie(&good, "sid")).await.ok()["locale"], "it");
    let bad = form_login(&app, "Wrong-horse-42", &targets).await.expect(303);
    assert_eq!(bad.header("location"), "https://app.example.com/shop?p=1&error=invalid_credentials");
    assert_eq!(
        form_login(&app, PASSWORD, &[("success", "/console")]).await.header("location"),
        format!("{}/console", app.url)
    );

    for target in [
        "https://example.net/shop",
        "//example.net",
        "/\\example.net",
        "https://app.example.com/shopping",
        "https://app.example.com/shop/../admin",
        "https://app.example.com@example.net/shop",
        "http://app.example.com/shop",
        "javascript:alert(1)",
    ] {
        for name in ["success", "error"] {
            form_login(&app, PASSWORD, &[(name, target)]).await.error(400, "redirect_not_allowed");
        }
    }
    form_login(&app, PASSWORD, &targets[..1])
        .header("sec-fetch-site", "cross-site")
        .await
        .error(403, "cross_site_request");
}

#[tokio::test]
async fn the_login_methods_follow_the_settings() {
    let providers = json!([{ "name": "corp", "label": "Corp", "issuer": "http://127.0.0.1:9", "clientId": "muster" }]);
    let setup = Setup::new().set("MUSTER_SIGNUP_GROUP", "user").set("MUSTER_GUEST_NETWORKS", "10.0.0.0/8");
    let app = setup.set("MUSTER_SSO_PROVIDERS", &providers.to_string()).start().await;
    let methods = app.get("/account/login-methods").anonymous().await.ok();
    assert_eq!([&methods["signup"], &methods["guest"], &methods["secondFactor"]], [true, false, true]);
    assert_eq!(
        methods["sso"],
        json!([{ "name": "corp", "label": "Corp", "url": format!("{}/sso/corp/start", app.url) }])
    );
    assert_eq!(methods["languages"], json!(["en", "it"]));
    assert_eq!(app.get("/account/login-methods").from("10.0.0.1").await.ok()["guest"], true);
}

#[tokio::test]
async fn another_provider_says_what_needs_the_builtin_one() {
    let app = Setup::new().provider(Provider::Keycloak).set("MUSTER_GUEST_NETWORKS", "127.0.0.1").start().await;
    let (id, session) = ada(&app).await;
    for request in [
        app.get("/sso/corp/start"),
        app.post("/account/guest", json!({})),
        app.post("/shares/", json!({ "resource": "album", "roles": ["viewer"] })),
        app.post("/shares/open", json!({ "token": "any" })),
        app.post(&format!("/users/{id}/impersonate"), json!({})),
        app.delete(&format!("/users/{id}/second-factor")),
        app.post("/account/second-factor", json!({})).bearer(&session.access),
        app.get("/account/sessions").bearer(&session.access),
    ] {
        request.await.error(404, "builtin_provider_only");
    }
    let methods = app.get("/account/login-methods").await.ok();
    assert_eq!([&methods["password"], &methods["guest"], &methods["secondFactor"]], [true, false, false]);
}

//! Further addresses, a change of the primary, and the domain rules.

use super::*;
use crate::support::{PASSWORD, Setup};

crate::for_each_pair!(a_new_primary_takes_effect_on_confirmation);
crate::for_each_provider!(a_further_address_logs_in_once_confirmed);

fn add(app: &App, session: &Session, body: Value) -> Request {
    app.post("/account/addresses", body).bearer(&session.access)
}

async fn a_new_primary_takes_effect_on_confirmation(setup: Setup) {
    let app = setup.start().await;
    let (id, session) = ada(&app).await;
    let listed =
        add(&app, &session, json!({ "address": "Lovelace@example.com", "primary": true, "password": PASSWORD }))
            .await
            .ok();
    assert_eq!([&listed[1]["confirmed"], &listed[1]["becomesPrimary"]], [false, true]);
    let link = token(&app).await;
    assert_eq!(app.user(&id).await["email"], "ada@example.com");

    confirm(&app, &link).await.no_content();
    assert_eq!(app.user(&id).await["email"], "Lovelace@example.com");
    assert_eq!(sent(&app).await, ["ada@example.com: Your address has changed"]);
    confirm(&app, &link).await.error(400, "link_used");
    app.try_login("ada@example.com", PASSWORD).await.expect(401);
    app.login("lovelace").await;
    assert_eq!(account(&app, &id).await["addresses"].as_array().unwrap().len(), 1);
}

async fn a_further_address_logs_in_once_confirmed(setup: Setup) {
    let app = setup.start().await;
    let (_, session) = ada(&app).await;
    let change =
        |address: &str, patch| app.patch(&format!("/account/addresses/{address}"), patch).bearer(&session.access);
    add(&app, &session, json!({ "address": "home@example.com", "confirmed": true }))
        .await
        .error(400, "field_not_editable");
    add(&app, &session, json!({ "address": "home@example.com" })).await.ok();
    change("home@example.com", json!({ "confirmed": true })).await.error(400, "field_not_editable");
    change("ada@example.com", json!({ "useForLogin": false, "password": PASSWORD })).await.error(409, "last_login");
    app.try_login("home@example.com", PASSWORD).await.expect(401);
    confirm(&app, &token(&app).await).await.no_content();
    assert_eq!(app.userinfo(&app.login("home").await).await.ok()["email"], "ada@example.com");

    change("home@example.com", json!({ "useForLogin": false, "useForMail": false })).await.ok();
    app.try_login("home@example.com", PASSWORD).await.expect(401);
    assert_eq!(change("home@example.com", json!({ "useForLogin": true })).await.ok()[1]["useForMail"], false);
    change("ada@example.com", json!({ "useForLogin": false, "password": PASSWORD })).await.ok();
    app.delete("/account/addresses/home@example.com").bearer(&session.access).await.error(409, "last_login");
    app.delete("/account/addresses/ada@example.com").bearer(&session.access).await.error(409, "primary_address");
    app.try_login("ada@example.com", PASSWORD).await.error(401, "invalid_credentials");
    app.login("home").await;
}

#[tokio::test]
async fn a_pending_address_is_resent_and_then_dropped() {
    let app = Setup::new().start().await;
    let (id, session) = ada(&app).await;
    add(&app, &session, json!({ "address": "home@example.com" })).await.ok();
    token(&app).await;
    forgot(&app, "home@example.com").await.expect(202);
    assert_eq!(sent(&app).await, ["home@example.com: Confirm your address"]);
    app.clock.advance(DAY);
    confirm(&app, &app.mailed_token()).await.error(400, "link_expired");
    assert_eq!(app.get(&format!("/users/{id}/addresses")).await.ok().as_array().unwrap().len(), 1);
    app.clock.advance(MINUTE);
    muster::internals::clean_up(&app.service).await.unwrap();
    assert!(app.column("SELECT login FROM addresses").await.is_empty());
}

#[tokio::test]
async fn an_address_has_one_owner() {
    let app = Setup::new().start().await;
    let ((id, session), bruno) = (ada(&app).await, app.create("bruno", json!({})).await);
    // Only whoever reads the mail learns that the address is taken.
    add(&app, &session, json!({ "address": "bruno@example.com", "primary": true })).await.ok();
    confirm(&app, &token(&app).await).await.error(409, "duplicate_user");
    let home = json!({ "address": "home@example.com", "confirmed": true });
    app.post(&format!("/users/{id}/addresses"), home.clone()).await.ok();
    app.post(&format!("/users/{bruno}/addresses"), home.clone()).await.error(409, "duplicate_user");
    app.set(&bruno, json!({ "username": "HOME@example.com" })).await.error(409, "duplicate_user");
    app.post("/users/", App::new_user("home", json!({}))).await.error(409, "duplicate_user");
    app.post(&format!("/users/{id}/soft-delete"), json!({})).await.no_content();
    app.post(&format!("/users/{bruno}/addresses"), home).await.ok();
}

#[tokio::test]
async fn an_admin_adds_confirms_unconfirms_and_cancels() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({})).await;
    let (all, home) = (format!("/users/{id}/addresses"), format!("/users/{id}/addresses/home%40example.com"));
    app.post(&all, json!({ "address": "home@example.com" })).await.ok();
    token(&app).await;
    assert_eq!(app.patch(&home, json!({ "confirmed": true })).await.ok()[1]["confirmed"], true);
    app.login("home").await;
    app.patch(&home, json!({ "confirmed": false })).await.ok();
    app.try_login("home@example.com", PASSWORD).await.expect(401);
    let cancelled = token(&app).await;
    app.delete(&home).await.ok();
    confirm(&app, &cancelled).await.error(400, "link_used");
    app.delete(&home).await.error(404, "address_not_found");

    app.patch(&format!("{all}/ada@example.com"), json!({ "confirmed": false })).await.ok();
    app.try_login("ada@example.com", PASSWORD).await.error(403, "email_not_verified");
    confirm(&app, &token(&app).await).await.no_content();
    app.login("ada").await;

    for number in 0..10 {
        app.post(&all, json!({ "address": format!("ada{number}@example.com"), "confirmed": true })).await.ok();
    }
    app.post(&all, json!({ "address": "more@example.com" })).await.error(409, "limit_reached");
    assert_eq!(
        app.patch(&format!("{all}/ada3@example.com"), json!({ "primary": true })).await.ok()[0]["address"],
        "ada3@example.com"
    );
}

#[tokio::test]
async fn the_allow_list_holds_on_every_path_and_overrules_the_deny_list() {
    let setup = Setup::new().set("MUSTER_EMAIL_DOMAINS_ALLOW", "Example.com,*.example.org");
    let app = setup.set("MUSTER_EMAIL_DOMAINS_DENY", "example.com").set("MUSTER_SIGNUP_GROUP", "user").start().await;
    let (id, session) = ada(&app).await;
    app.create("bruno", json!({ "email": "bruno@mail.EXAMPLE.org" })).await;
    for email in ["eve@example.net", "eve@notexample.com", "eve@sub.example.com", "eve@notexample.org"] {
        for request in [
            app.post("/users/", App::new_user("eve", json!({ "email": email }))),
            app.post("/users/with-id", json!({ "userGroup": "user", "email": email, "authUserId": "muster|x" })),
            app.set(&id, json!({ "email": email })),
            public(&app, "/account/signup", json!({ "email": email, "password": PASSWORD })),
            add(&app, &session, json!({ "address": email })),
            app.post(&format!("/users/{id}/addresses"), json!({ "address": email, "confirmed": true })),
        ] {
            request.await.error(400, "domain_not_allowed");
        }
        let report = app.import("", format!("_id,userGroup,email\n,user,{email}\n{id},user,{email}\n")).await.ok();
        assert_eq!(crate::support::each(&report["invalid"], "code"), ["domain_not_allowed"; 2]);
    }
}

#[tokio::test]
async fn the_deny_list_and_the_ascii_rule_judge_only_what_is_new() {
    let setup = Setup::new().crud().set("MUSTER_EMAIL_DOMAINS_DENY", "example.net").set("MUSTER_ASCII_LOGINS", "true");
    let app = setup.start().await;
    for email in ["eve@EXAMPLE.net", "eve@example.net."] {
        app.post("/users/", App::new_user("eve", json!({ "email": email }))).await.error(400, "domain_not_allowed");
    }
    app.post("/users/", App::new_user("zoe", json!({ "username": "zoë" }))).await.error(400, "login_not_ascii");
    app.crud().seed("/users", json!({ "userGroup": "user", "email": "old@example.net" }));
    app.set(app.get("/users/").await.ok()[0]["_id"].as_str().unwrap(), json!({ "name": "Old" })).await.ok();
}

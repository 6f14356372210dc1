//! Self-registration, invitations, one-time links and what the answers give away.

use serde_json::{Value, json};

use super::*;
use crate::support::{PASSWORD, Setup};

crate::for_each_pair!(a_signup_is_dormant_until_confirmed);
crate::for_each_provider!(signing_up_first_gives_no_way_in, an_invited_user_confirms_and_chooses_a_password);
crate::for_each_store!(an_unconfirmed_signup_is_removed, answers_do_not_tell_who_has_an_account);

async fn open(setup: Setup) -> App {
    setup.set("MUSTER_SIGNUP_GROUP", "user").start().await
}

fn sign_up(app: &App, name: &str, more: Value) -> Request {
    let mut body = App::new_user(name, more);
    if body["userGroup"] == "user" {
        body.as_object_mut().unwrap().shift_remove("userGroup");
    }
    public(app, "/account/signup", body)
}

fn resend(app: &App, body: Value) -> Request {
    public(app, "/account/resend-verification", body)
}

async fn a_signup_is_dormant_until_confirmed(setup: Setup) {
    let app = open(setup).await;
    sign_up(&app, "ada", json!({ "username": "ada" })).await.expect(202);
    app.try_login("ada@example.com", PASSWORD).await.error(403, "email_not_verified");
    let token = token(&app).await;
    assert!(!app.column("SELECT digest FROM links").await.contains(&token));

    let page = app.get(&format!("/account/confirm?token={token}")).anonymous().await.expect(200);
    assert_eq!(page.header("referrer-policy"), "no-referrer");
    app.try_login("ada@example.com", PASSWORD).await.error(403, "email_not_verified");
    set_password(&app, &token, NEW_PASSWORD).await.error(400, "link_invalid");

    confirm(&app, &token).await.no_content();
    confirm(&app, &token).await.error(400, "link_used");
    app.pass(2 * DAY).await;
    app.userinfo(&app.login("ada").await).await.ok();
}

#[tokio::test]
async fn signup_is_off_by_default() {
    let app = Setup::new().start().await;
    sign_up(&app, "ada", json!({})).await.error(403, "signup_disabled");
}

#[tokio::test]
async fn signup_takes_self_service_fields_only() {
    let app = open(Setup::new()).await;
    let marked = |kind: &str| json!({ "type": kind, "x-muster-self-service": true });
    let properties = json!({ "name": marked("string"), "roles": marked("array"), "blocked": marked("boolean"),
        "expirationDate": marked("string"), "__STATE__": marked("string"), "owner": { "type": "string" } });
    app.put("/groups/user", json!({ "label": "Users", "crudSchema": { "properties": properties } })).await.ok();
    let forbidden = json!({ "roles": ["boss"], "userGroup": "staff", "__STATE__": "PUBLIC", "blocked": false, "owner": "me",
        "expirationDate": "2040-01-01", "account": { "suspended": false }, "authUserId": "x", "operatorRole": "root" });
    for (field, value) in forbidden.as_object().unwrap() {
        assert!(sign_up(&app, "ada", json!({ field: value })).await.error(400, "field_not_editable").contains(field));
    }
    assert_eq!(app.count().await, 0);
    sign_up(&app, "ada", json!({ "name": "Ada" })).await.expect(202);
    assert_eq!(app.get("/users/").await.ok()[0]["name"], "Ada");
}

#[tokio::test]
async fn signup_states_its_limits() {
    let app = open(Setup::new()).await;
    for (more, code, said) in [
        (json!({ "username": "u".repeat(65) }), "invalid_user", "64"),
        (json!({ "username": "bruno@example.com" }), "invalid_user", "@"),
        (json!({ "name": "n".repeat(201) }), "invalid_user", "200"),
        (json!({ "password": "p".repeat(1025) }), "invalid_body", "1024"),
        (json!({ "password": "short" }), "weak_password", "8"),
        (json!({ "email": "ada@example.com\r\nBcc: eve@example.com" }), "invalid_address", "254"),
        (json!({ "locale": "../en" }), "invalid_body", "language"),
    ] {
        assert!(sign_up(&app, "ada", more).await.error(400, code).contains(said));
    }
}

async fn an_unconfirmed_signup_is_removed(setup: Setup) {
    let app = open(setup).await;
    sign_up(&app, "ada", json!({})).await.expect(202);
    let late = token(&app).await;
    app.clock.advance(DAY);
    confirm(&app, &late).await.error(400, "link_expired");
    app.run_tasks().await;
    assert_eq!((app.count().await, app.column("SELECT user_id FROM accounts").await.len()), (0, 0));

    sign_up(&app, "ada", json!({})).await.expect(202);
    let cancelled = token(&app).await;
    app.delete(&format!("/users/{}", app.get("/users/").await.ok()[0]["_id"].as_str().unwrap())).await.no_content();
    confirm(&app, &cancelled).await.error(400, "link_invalid");
    assert!(app.column("SELECT id FROM tasks").await.is_empty());
}

async fn signing_up_first_gives_no_way_in(setup: Setup) {
    let app = open(setup).await;
    sign_up(&app, "ada", json!({})).await.expect(202);
    let strangers = token(&app).await;
    sign_up(&app, "ada", json!({ "password": NEW_PASSWORD })).await.expect(202);
    let owners = token(&app).await;
    // Showing the first password again does not bring it back.
    resend(&app, json!({ "login": "ada@example.com", "password": PASSWORD })).await.expect(202);
    for link in [&strangers, &owners, &token(&app).await] {
        confirm(&app, link).await.error(400, "password_required");
    }
    let id = app.get("/users/").await.ok()[0]["_id"].as_str().unwrap().to_owned();
    app.patch(&format!("/users/{id}/addresses/ada@example.com"), json!({ "confirmed": true }))
        .await
        .error(409, "password_required");
    assert!(app.get(&format!("/account/confirm?token={owners}")).await.text().contains("newPassword"));
    public(&app, "/account/confirm", json!({ "token": owners, "newPassword": NEW_PASSWORD })).await.no_content();
    app.try_login("ada@example.com", PASSWORD).await.error(401, "invalid_credentials");
    assert!(app.try_login("ada@example.com", NEW_PASSWORD).await.ok().get("tasks").is_none());
    confirm(&app, &strangers).await.error(400, "link_used");
}

#[tokio::test]
async fn a_resend_keeps_the_password_only_if_it_is_shown() {
    let app = open(Setup::new()).await;
    for name in ["ada", "bruno", "carla"] {
        sign_up(&app, name, json!({})).await.expect(202);
    }
    app.run_tasks().await;
    resend(&app, json!({ "login": "ADA@example.com", "password": PASSWORD })).await.expect(202);
    confirm(&app, &token(&app).await).await.no_content();
    app.login("ada").await;
    resend(&app, json!({ "login": "bruno@example.com" })).await.expect(202);
    confirm(&app, &token(&app).await).await.error(400, "password_required");
    forgot(&app, "carla@example.com").await.expect(202);
    confirm(&app, &token(&app).await).await.error(400, "password_required");
}

async fn answers_do_not_tell_who_has_an_account(setup: Setup) {
    let app = open(setup).await;
    app.create("ada", json!({ "username": "ada" })).await;
    for name in ["ada", "nobody"] {
        let login = format!("{name}@example.com");
        for reply in [forgot(&app, &login).await, resend(&app, json!({ "login": login })).await] {
            assert!(reply.expect(202).bytes.is_empty());
        }
        sign_up(&app, name, json!({ "password": "short" })).await.error(400, "weak_password");
        assert!(sign_up(&app, name, json!({ "username": "ADA" })).await.expect(202).bytes.is_empty());
    }
    let expected = [
        "ada@example.com: Set your password",
        "ada@example.com: You already have an account",
        "nobody@example.com: Choose another username",
    ];
    assert_eq!((sent(&app).await, app.count().await), (expected.map(String::from).into(), 1));
}

#[tokio::test]
async fn a_setting_makes_the_answers_explicit() {
    let app = open(Setup::new().set("MUSTER_EXPLICIT_ANSWERS", "true")).await;
    app.create("ada", json!({ "username": "ada" })).await;
    sign_up(&app, "ada", json!({})).await.error(409, "duplicate_email");
    sign_up(&app, "bruno", json!({ "username": "ada" })).await.error(409, "duplicate_username");
    resend(&app, json!({ "login": "ada" })).await.error(409, "already_confirmed");
    resend(&app, json!({ "login": "nobody" })).await.error(404, "user_not_found");
    forgot(&app, "nobody").await.error(404, "user_not_found");
    assert!(sent(&app).await.is_empty());
}

#[tokio::test]
async fn requests_for_mail_are_limited_per_purpose() {
    let app = open(Setup::new().set("MUSTER_MAILS_PER_HOUR", "1")).await;
    app.create("ada", json!({})).await;
    for login in ["ada@example.com", "nobody@example.com"] {
        forgot(&app, login).await.expect(202);
        assert_eq!(
            forgot(&app, &login.to_uppercase()).from("10.0.0.9").await.expect(429).header("retry-after"),
            "3600"
        );
        resend(&app, json!({ "login": login })).await.expect(202);
    }
    app.clock.advance(HOUR);
    for number in 0..20 {
        forgot(&app, &format!("user{number}")).await.expect(202);
    }
    forgot(&app, "ada@example.com").await.error(429, "too_many_mails");
    forgot(&app, "ada@example.com").from("10.0.0.9").await.expect(202);
}

async fn an_invited_user_confirms_and_chooses_a_password(setup: Setup) {
    let app = setup.start().await;
    let id = app.create("ada", json!({ "account": { "invite": true } })).await;
    assert_eq!(account(&app, &id).await["awaitingConfirmation"], "invitation");
    app.try_login("ada@example.com", PASSWORD).await.error(403, "email_not_verified");
    let mail = deliver(&app).await.remove(0);
    assert!(mail.contains("You are invited") && mail.contains("7 days") && !mail.contains(PASSWORD));
    app.pass(6 * DAY).await;
    set_password(&app, &app.mailed_token(), NEW_PASSWORD).await.no_content();
    app.userinfo(&app.try_login("ada@example.com", NEW_PASSWORD).await.ok().into()).await.ok();

    let without_address = json!({ "userGroup": "user", "username": "bruno", "account": { "invite": true } });
    app.post("/users/", without_address).await.error(400, "invalid_user");
}

#[tokio::test]
async fn links_can_lead_to_the_customers_front_end() {
    let setup = Setup::new().set("MUSTER_LINK_CONFIRM", "https://app.example.com/#/confirm");
    let app = open(setup.set("MUSTER_LINK_SET_PASSWORD", "https://app.example.com/reset?from=mail")).await;
    sign_up(&app, "ada", json!({})).await.expect(202);
    assert!(deliver(&app).await[0].contains("\nhttps://app.example.com/#/confirm?token="));
    let form = app.request("POST", "/account/confirm").form(&[("token", &app.mailed_token())]);
    assert!(form.header("accept", "text/html").await.expect(200).text().contains("is confirmed"));
    forgot(&app, "ada@example.com").await.expect(202);
    assert!(deliver(&app).await[0].contains("\nhttps://app.example.com/reset?from=mail&token="));
}

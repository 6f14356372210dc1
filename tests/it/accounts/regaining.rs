//! Whoever has lost access finds no way back in.

use muster_mocks::{Fault, Matcher, Service};

use super::*;
use crate::support::{PASSWORD, Provider, Setup};

crate::for_setups!(a_kept_refresh_answer_revives_nothing:
    auth0 = Setup::new().provider(Provider::Auth0), keycloak = Setup::new().provider(Provider::Keycloak));

fn bare_refresh(app: &App, token: &Value) -> Request {
    public(app, "/oauth/token", json!({ "grant_type": "refresh_token", "refresh_token": token }))
}

async fn a_kept_refresh_answer_revives_nothing(setup: Setup) {
    let app = setup.start().await;
    let (id, session) = ada(&app).await;
    let spent = json!(session.refresh);
    let refreshed = bare_refresh(&app, &spent).await.ok();
    for blocked in [true, false] {
        app.set(&id, json!({ "blocked": blocked })).await.ok();
    }
    bare_refresh(&app, &spent).await.error(400, "invalid_refresh_token");
    app.refresh(&session).await.expect(401);
    app.get("/userinfo").bearer(refreshed["accessToken"].as_str().unwrap()).await.expect(401);

    let later = bare_refresh(&app, &json!(app.login("ada").await.refresh)).await.ok();
    let last = bare_refresh(&app, &later["refreshToken"]).await.ok();
    let token = last["accessToken"].as_str().unwrap();
    app.request("POST", "/logout").bearer(token).await.no_content();
    bare_refresh(&app, &later["refreshToken"]).await.error(400, "invalid_refresh_token");
    app.get("/userinfo").bearer(token).await.expect(401);
}

#[tokio::test]
async fn an_outage_does_not_spend_a_refresh_token() {
    let app = Setup::new().crud().start().await;
    let (_, session) = ada(&app).await;
    app.wire.inject(Matcher::to(Service::Crud), Fault::Status(500), 10);
    app.refresh(&session).await.expect(500);
    app.wire.heal();
    app.clock.advance(5 * MINUTE);
    app.refresh(&session).await.ok();
}

#[tokio::test]
async fn a_change_of_address_that_a_thief_began_is_dropped() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({})).await;
    for remedy in [
        app.delete(&format!("/users/{id}/sessions")),
        app.post(&format!("/users/{id}/password"), json!({ "password": PASSWORD, "requirePasswordChange": false })),
        app.set(&id, json!({ "blocked": true })),
    ] {
        let stolen = app.login("ada").await;
        let change = json!({ "address": "eve@example.com", "primary": true });
        app.post("/account/addresses", change).bearer(&stolen.access).await.ok();
        let link = token(&app).await;
        assert!(remedy.await.status < 300);
        confirm(&app, &link).await.expect(400);
        app.pass(HOUR).await;
    }
    assert_eq!(app.user(&id).await["email"], "ada@example.com");
}

#[tokio::test]
async fn users_cannot_keep_their_own_lease_busy_nor_fill_their_record_against_a_block() {
    let app = Setup::new().start().await;
    let (id, session) = ada(&app).await;
    let schema = json!({ "properties": { "name": { "type": "string", "x-muster-self-service": true } } });
    app.put("/groups/user", json!({ "crudSchema": schema })).await.ok();
    let rename = |bytes: usize| app.patch("/account", json!({ "name": "x".repeat(bytes) })).bearer(&session.access);
    let (mut fits, mut too_long) = (250_000, 270_000);
    for _ in 0..30 {
        let middle = usize::midpoint(fits, too_long);
        *if rename(middle).await.status == 200 { &mut fits } else { &mut too_long } = middle;
    }
    assert!(fits > 260_000 && too_long == fits + 1, "{fits}");
    rename(1).await.error(429, "too_many_attempts");
    change_password(&app, &session.access, PASSWORD, NEW_PASSWORD).await.error(429, "too_many_attempts");
    app.set(&id, json!({ "blocked": true, "expirationDate": app.date_in(DAY) })).await.ok();
    app.post(&format!("/users/{id}/soft-delete"), json!({})).await.no_content();
}

#[tokio::test]
async fn an_admin_s_session_sets_neither_its_own_credentials_nor_its_own_expiry() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({ "expirationDate": app.date_in(DAY) })).await;
    set_account(&app, &id, json!({ "operatorRole": "admin" })).await.ok();
    let session = app.login("ada").await;
    for request in [
        app.post(&format!("/users/{id}/password"), json!({})),
        app.delete(&format!("/users/{id}/second-factor")),
        app.patch(&format!("/users/{id}"), json!({ "$unset": { "expirationDate": true } })),
    ] {
        request.bearer(&session.access).await.error(403, "operator_protected");
    }
    app.set(&id, json!({ "name": "Ada" })).bearer(&session.access).await.ok();
}

#[tokio::test]
async fn an_impersonation_ends_with_its_root_and_proxies_are_told_of_it() {
    let app = Setup::new().start().await;
    let (target, id) = (app.create("bruno", json!({})).await, app.create("ada", json!({})).await);
    for user in [&id, &app.create("dario", json!({})).await] {
        set_account(&app, user, json!({ "operatorRole": "root" })).await.ok();
    }
    let key = app.post("/api-keys/", json!({ "name": "desk", "operatorRole": "root" })).await.ok();
    let key_id = key["id"].as_str().unwrap();
    for (credential, actor, ending) in [
        (app.login("ada").await.access, id.clone(), set_account(&app, &id, json!({ "operatorRole": "admin" }))),
        (key["key"].as_str().unwrap().into(), format!("api-key:{key_id}"), app.delete(&format!("/api-keys/{key_id}"))),
    ] {
        let token =
            access(&app.post(&format!("/users/{target}/impersonate"), json!({})).bearer(&credential).await.ok());
        assert_eq!(app.get("/auth/verify").bearer(&token).await.expect(200).header("x-muster-actor"), actor);
        assert!(ending.await.status < 300);
        app.get("/userinfo").bearer(&token).await.expect(401);
    }
}

#[tokio::test]
async fn the_tokens_of_guests_and_restricted_sessions_can_be_revoked() {
    let app = Setup::new().set("MUSTER_GUEST_NETWORKS", "10.0.0.0/8").start().await;
    let id = app.create("ada", json!({})).await;
    set_account(&app, &id, json!({ "suspended": true })).await.ok();
    for (answer, path) in [
        (public(&app, "/account/guest", json!({})).from("10.0.0.1").await, "/userinfo"),
        (app.try_login("ada@example.com", PASSWORD).await, "/account/tasks"),
    ] {
        let token = access(&answer.ok());
        app.get(path).bearer(&token).await.ok();
        app.request("POST", "/oauth/revoke").anonymous().form(&[("token", &token)]).await.ok();
        app.get(path).bearer(&token).await.expect(401);
    }
}

#[tokio::test]
async fn sessions_and_refresh_tokens_are_bounded() {
    let app = Setup::new().start().await;
    let (_, first) = ada(&app).await;
    for _ in 0..200 {
        app.clock.advance(Duration::from_secs(1));
        app.login("ada").await;
    }
    app.userinfo(&first).await.expect(401);
    let last = app.login("ada").await;
    for _ in 0..1010 {
        app.refresh(&last).await;
    }
    assert_eq!(app.column("SELECT id FROM sessions").await.len(), 200);
    assert_eq!(app.column("SELECT digest FROM refresh_tokens").await.len(), 199 + 1000);
}

crate::for_each_provider!(a_session_alone_does_not_move_the_primary);

async fn a_session_alone_does_not_move_the_primary(setup: Setup) {
    let app = setup.start().await;
    let (id, session) = ada(&app).await;
    app.post(&format!("/users/{id}/addresses"), json!({ "address": "eve@example.com", "confirmed": true })).await.ok();
    app.clock.advance(10 * MINUTE);
    let stolen = Session::from(app.refresh(&session).await.ok());
    let attempts = |password: Option<&str>| {
        let new = json!({ "address": "new@example.com", "primary": true, "password": password });
        let known = json!({ "primary": true, "password": password });
        [app.post("/account/addresses", new), app.patch("/account/addresses/eve@example.com", known)]
            .map(|request| request.bearer(&stolen.access))
    };
    for (without, wrong) in attempts(None).into_iter().zip(attempts(Some("a-wrong-guess"))) {
        without.await.error(403, "reauthentication_required");
        wrong.await.error(400, "wrong_password");
    }
    for silencing in [json!({ "useForLogin": false }), json!({ "useForNotices": false })] {
        let request = app.patch("/account/addresses/ADA@example.com", silencing);
        request.bearer(&stolen.access).await.error(403, "reauthentication_required");
    }
    assert_eq!(account(&app, &id).await["addresses"].as_array().unwrap().len(), 2);
    assert_eq!(app.user(&id).await["email"], "ada@example.com");

    let [_, known] = attempts(Some(PASSWORD));
    assert_eq!(known.await.ok()[0]["address"], "eve@example.com");
}

#[tokio::test]
async fn a_second_factor_is_added_only_with_the_password_or_soon_after_a_login() {
    let app = Setup::new().start().await;
    let (_, session) = ada(&app).await;
    let begin = |path: &str, body: Value| app.post(path, body).bearer(&session.access);
    app.clock.advance(9 * MINUTE);
    begin("/account/second-factor", json!({})).await.ok();
    app.clock.advance(MINUTE);
    // A login somewhere else says nothing of who holds this session.
    app.login("ada").await;
    for path in ["/account/second-factor", "/account/authenticator"] {
        begin(path, json!({})).await.error(403, "reauthentication_required");
        begin(path, json!({ "password": "a-wrong-guess" })).await.error(400, "wrong_password");
        begin(path, json!({ "password": PASSWORD })).await.expect(200);
    }
}

#[tokio::test]
async fn an_admin_cannot_get_round_that_through_the_operators_routes() {
    let app = Setup::new().start().await;
    let (id, session) = ada(&app).await;
    set_account(&app, &id, json!({ "operatorRole": "admin" })).await.ok();
    let new = json!({ "address": "eve@example.com", "primary": true });
    for request in [
        app.set(&id, json!({ "email": "eve@example.com" })),
        app.post(&format!("/users/{id}/addresses"), new.clone()),
        app.patch(&format!("/users/{id}/addresses/ada@example.com"), json!({ "useForNotices": false })),
        // This would allow any number of guesses at the password.
        set_account(&app, &id, json!({ "lockedUntil": null })),
    ] {
        request.bearer(&session.access).await.error(403, "operator_protected");
    }
    let import = app.import("", format!("_id,email\n{id},eve@example.com\n")).bearer(&session.access);
    assert_eq!(import.await.ok()["invalid"][0]["code"], "operator_protected");
    app.set(&id, json!({ "name": "Ada", "email": "ada@example.com" })).bearer(&session.access).await.ok();

    app.post("/account/addresses", new).bearer(&session.access).await.ok();
    confirm(&app, &token(&app).await).await.no_content();
    assert_eq!(app.user(&id).await["email"], "eve@example.com");
}

/// The store is edited directly, which leaves a record with the name of another user's account.
#[tokio::test]
async fn another_accounts_password_proves_nothing() {
    for provider in [Provider::Builtin, Provider::Auth0Client] {
        let app = Setup::new().crud().provider(provider).start().await;
        let (id, session) = ada(&app).await;
        let eve = app.create("eve", json!({})).await;
        app.crud().remove("/users", &eve);
        let mut record = app.crud().document("/users", &id).unwrap();
        record["email"] = "eve@example.com".into();
        app.crud().remove("/users", &id);
        app.crud().seed("/users", record);
        change_password(&app, &session.access, PASSWORD, NEW_PASSWORD).await.error(400, "wrong_password");
    }
}

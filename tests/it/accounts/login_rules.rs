//! Login windows, suspension, pending tasks, lock-outs, notes and the first root.

use std::sync::Arc;

use muster::internals::{OperatorRole, ensure_root};

use super::*;
use crate::support::{ManualClock, PASSWORD, Setup};

crate::for_each_provider!(a_required_change_restricts_the_session, a_suspended_user_only_changes_the_password);
crate::for_each_pair!(the_login_window_has_a_code_for_each_side);

async fn restricted(app: &App, tasks: &[&str]) -> String {
    let answer = app.try_login("ada@example.com", PASSWORD).await.ok();
    assert_eq!(task_types(&answer), tasks);
    access(&answer)
}

async fn a_required_change_restricts_the_session(setup: Setup) {
    let app = setup.start().await;
    let (id, earlier) = ada(&app).await;
    set_account(&app, &id, json!({ "requirePasswordChange": true, "operatorRole": "admin" })).await.ok();
    app.userinfo(&earlier).await.error(403, "tasks_pending");
    app.refresh(&earlier).await.error(403, "tasks_pending");

    let (token, other) = (restricted(&app, &["change_password"]).await, restricted(&app, &["change_password"]).await);
    assert!(!token.contains('.'), "no verifier of signed tokens may accept it");
    for path in ["/userinfo", "/account", "/account/addresses", "/account/sessions", "/users/"] {
        app.get(path).bearer(&token).await.error(403, "tasks_pending");
    }
    change_password(&app, &token, PASSWORD, NEW_PASSWORD).await.no_content();
    app.get("/account/tasks").bearer(&other).await.expect(401);
    assert!(task_types(&app.get("/account/tasks").bearer(&token).await.ok()).is_empty());
    app.get("/userinfo").bearer(&token).await.error(403, "tasks_pending");
    app.request("POST", "/logout").bearer(&token).await.no_content();
    app.get("/account/tasks").bearer(&token).await.expect(401);
    app.userinfo(&app.try_login("ada@example.com", NEW_PASSWORD).await.ok().into()).await.ok();
}

fn terms(version: &str) -> String {
    let staff = json!({ "key": "nda", "version": "1", "title": "Secrecy", "groups": ["staff"] });
    json!([{ "key": "terms", "version": version, "title": "Terms", "url": "https://example.com/terms" }, staff])
        .to_string()
}

#[tokio::test]
async fn terms_are_confirmed_by_version_and_group() {
    let app = Setup::new().set("MUSTER_TERMS", &terms("1")).start().await;
    app.create("ada", json!({})).await;
    let token = restricted(&app, &["confirm_message"]).await;
    let finish = || app.request("POST", "/account/tasks/finish").bearer(&token);
    finish().await.error(403, "tasks_pending");
    change_password(&app, &token, PASSWORD, NEW_PASSWORD).await.error(403, "tasks_pending");
    app.post("/account/tasks", json!({ "confirm": ["nda"] })).bearer(&token).await.error(400, "unknown_message");
    assert!(
        task_types(&app.post("/account/tasks", json!({ "confirm": ["terms"] })).bearer(&token).await.ok()).is_empty()
    );
    let session = Session::from(finish().await.ok());
    finish().await.expect(401);
    app.userinfo(&session).await.ok();
    assert_eq!(audited(&app, "user.messages_confirmed").await[0]["fields"], json!(["terms@1"]));

    let mut world = Setup::new().set("MUSTER_TERMS", &terms("2")).world(ManualClock::frozen()).await;
    let storage = app.settings.iter().filter(|(name, _)| name.starts_with("MUSTER_DATA"));
    world.settings.extend(storage.map(|(name, value)| (name.clone(), value.clone())));
    let updated = App::start(Arc::new(world)).await;
    updated.userinfo(&session).await.error(403, "tasks_pending");
    assert_eq!(updated.get("/account/tasks").bearer(&session.access).await.ok()["tasks"][0]["message"]["version"], "2");
}

#[tokio::test]
async fn a_restricted_session_expires_and_does_not_outlive_a_block() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({ "account": { "requirePasswordChange": true } })).await;
    let token = restricted(&app, &["change_password"]).await;
    app.set(&id, json!({ "blocked": true })).await.ok();
    app.set(&id, json!({ "blocked": false })).await.ok();
    app.get("/account/tasks").bearer(&token).await.expect(401);
    let token = restricted(&app, &["change_password"]).await;
    app.clock.advance(30 * MINUTE);
    app.get("/account/tasks").bearer(&token).await.expect(401);
}

async fn a_suspended_user_only_changes_the_password(setup: Setup) {
    let app = setup.start().await;
    let id = app.create("ada", json!({ "account": { "suspended": true } })).await;
    let token = restricted(&app, &["suspended"]).await;
    app.get("/userinfo").bearer(&token).await.error(403, "account_suspended");
    change_password(&app, &token, PASSWORD, NEW_PASSWORD).await.no_content();
    app.get("/account").bearer(&token).await.error(403, "account_suspended");
    assert_eq!(set_account(&app, &id, json!({ "suspended": null })).await.ok()["suspended"], false);
    app.userinfo(&app.try_login("ada@example.com", NEW_PASSWORD).await.ok().into()).await.ok();
}

async fn the_login_window_has_a_code_for_each_side(setup: Setup) {
    let app = setup.start().await;
    let window = json!({ "expirationDate": app.date_in(2 * HOUR), "account": { "loginValidFrom": app.date_in(HOUR) } });
    let id = app.create("ada", window).await;
    assert!(app.user(&id).await.get("account").is_none());
    app.clock.advance(HOUR - Duration::from_millis(1));
    app.try_login("ada@example.com", PASSWORD).await.error(403, "account_not_yet_valid");
    app.try_login("ada@example.com", "Wrong-horse-42").await.expect(401);
    app.clock.advance(Duration::from_millis(1));
    let session = app.login("ada").await;
    assert_eq!(account(&app, &id).await["lastLogin"], app.date_in(Duration::ZERO));
    set_account(&app, &id, json!({ "loginValidFrom": app.date_in(MINUTE) })).await.ok();
    app.userinfo(&session).await.expect(401);
    app.clock.advance(HOUR);
    app.try_login("ada@example.com", PASSWORD).await.error(403, "account_expired");
}

#[tokio::test]
async fn an_admin_sees_and_lifts_a_lock_out() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({})).await;
    for _ in 0..10 {
        assert_eq!(account(&app, &id).await["lockedUntil"], Value::Null);
        app.try_login("ADA@example.com", "Wrong-horse-42").await.expect(401);
    }
    app.try_login("ada@example.com", PASSWORD).await.expect(429);
    assert_eq!(account(&app, &id).await["lockedUntil"], app.date_in(15 * MINUTE));
    set_account(&app, &id, json!({ "lockedUntil": "2040-01-01" })).await.error(400, "invalid_body");
    assert_eq!(set_account(&app, &id, json!({ "lockedUntil": null })).await.ok()["lockedUntil"], Value::Null);
    app.login("ada").await;
}

#[tokio::test]
async fn the_account_is_merge_patched_and_its_notes_add_up() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({ "account": { "locale": "it", "note": "first" } })).await;
    let (admin, support) = (app.api_key(OperatorRole::Admin).await, app.api_key(OperatorRole::Support).await);
    let changed = set_account(&app, &id, json!({ "note": "second" })).bearer(&admin).await.ok();
    assert_eq!(
        [&changed["locale"], &changed["notes"][0]["text"], &changed["notes"][1]["text"]],
        ["it", "first", "second"]
    );
    assert_eq!(set_account(&app, &id, json!({ "locale": null })).await.ok()["locale"], Value::Null);
    set_account(&app, &id, json!({ "operatorRole": "admin" })).bearer(&admin).await.error(403, "forbidden");
    set_account(&app, &id, json!({ "note": "third" })).bearer(&support).await.error(403, "forbidden");
    for bad in [json!({ "note": "n".repeat(4001) }), json!({ "lastLogin": null }), json!({ "loginValidFrom": "soon" })]
    {
        set_account(&app, &id, bad).await.error(400, "invalid_body");
    }
    let climbing = App::new_user("bruno", json!({ "account": { "operatorRole": "root" } }));
    app.post("/users/", climbing).await.error(400, "invalid_body");
    app.delete(&format!("/users/{id}")).await.no_content();
    assert!(app.column("SELECT note FROM account_notes").await.is_empty());
}

#[tokio::test]
async fn the_only_root_is_warned_of_and_cannot_be_locked_out() {
    let app =
        Setup::new().set("MUSTER_ROOT_EMAIL", "root@example.com").set("MUSTER_ROOT_PASSWORD", PASSWORD).start().await;
    ensure_root(&app.service).await.unwrap();
    let warns = async || {
        muster::internals::health::warnings(&app.service).await.unwrap().iter().any(|text| text.contains("only root"))
    };
    assert!(warns().await);
    let root = app.get("/users/").await.ok()[0]["_id"].as_str().unwrap().to_owned();
    for patch in
        [json!({ "suspended": true }), json!({ "loginValidFrom": app.date_in(DAY) }), json!({ "operatorRole": null })]
    {
        set_account(&app, &root, patch).await.error(409, "last_root");
    }
    let unconfirm = app.patch(&format!("/users/{root}/addresses/root@example.com"), json!({ "confirmed": false }));
    unconfirm.await.error(409, "last_root");

    let second = app.create("ada", json!({})).await;
    set_account(&app, &second, json!({ "operatorRole": "root", "suspended": true })).await.ok();
    assert!(!warns().await);
    app.set(&root, json!({ "blocked": true })).await.error(409, "last_root");
}

#[tokio::test]
async fn no_restriction_is_kept_on_a_temporary_disk() {
    let world = Setup::platform().world(ManualClock::frozen()).await;
    let mut settings =
        muster::internals::Settings::read(&muster::internals::Source::new(world.settings.clone())).unwrap();
    settings.storage.temporary = true;
    let router =
        muster::internals::router(&muster::internals::assemble(settings, world.clock.clone()).await.unwrap().service);
    let user = App::new_user("ada", json!({ "account": { "suspended": true } }));
    Request::new(&router, "POST", "/users/").json(user).await.error(409, "storage_is_temporary");
}

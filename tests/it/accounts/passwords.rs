//! Forgetting, changing and assigning passwords, and the policy.

use muster::internals::OperatorRole;

use super::*;
use crate::support::{PASSWORD, Setup};

crate::for_each_pair!(a_forgotten_password_is_replaced_by_a_link);
crate::for_each_provider!(a_change_ends_the_other_sessions, an_admin_sets_or_generates_a_password);

async fn a_forgotten_password_is_replaced_by_a_link(setup: Setup) {
    let app = setup.start().await;
    let (id, session) = ada(&app).await;
    forgot(&app, "Ada@Example.com").await.expect(202);
    let first = token(&app).await;
    forgot(&app, "ada@example.com").await.expect(202);
    let second = token(&app).await;
    confirm(&app, &second).await.error(400, "link_invalid");
    set_password(&app, &second, "password123").await.error(400, "weak_password");
    set_password(&app, &second, NEW_PASSWORD).await.no_content();
    for link in [&first, &second] {
        set_password(&app, link, PASSWORD).await.error(400, "link_used");
    }
    app.userinfo(&session).await.expect(401);
    app.userinfo(&app.try_login("ada@example.com", NEW_PASSWORD).await.ok().into()).await.ok();
    assert_eq!(sent(&app).await, ["ada@example.com: Your password has changed"]);
    assert_eq!(account(&app, &id).await["lastPasswordChange"], app.date_in(Duration::ZERO));
}

#[tokio::test]
async fn a_link_expires_and_is_bound_to_its_address() {
    let app = Setup::new().set("MUSTER_LINK_TTL", "1h").start().await;
    let id = app.create("ada", json!({})).await;
    forgot(&app, "ada@example.com").await.expect(202);
    let old = token(&app).await;
    app.clock.advance(HOUR);
    set_password(&app, &old, NEW_PASSWORD).await.error(400, "link_expired");
    forgot(&app, "ada@example.com").await.expect(202);
    let moved = token(&app).await;
    app.set(&id, json!({ "email": "lovelace@example.com" })).await.ok();
    set_password(&app, &moved, NEW_PASSWORD).await.error(400, "link_invalid");
    app.set(&id, json!({ "blocked": true })).await.ok();
    forgot(&app, "lovelace@example.com").await.expect(202);
    assert!(sent(&app).await.is_empty());
}

#[tokio::test]
async fn forgot_can_be_switched_off() {
    let app = Setup::new().set("MUSTER_FORGOT_PASSWORD", "false").start().await;
    forgot(&app, "ada@example.com").await.error(403, "forgot_password_disabled");
}

async fn a_change_ends_the_other_sessions(setup: Setup) {
    let app = setup.start().await;
    let ((_, here), elsewhere) = (ada(&app).await, app.login("ada").await);
    change_password(&app, &here.access, "Wrong-horse-42", NEW_PASSWORD).await.error(400, "wrong_password");
    change_password(&app, &here.access, PASSWORD, PASSWORD).await.error(400, "password_reused");
    change_password(&app, &here.access, PASSWORD, NEW_PASSWORD).await.no_content();
    app.userinfo(&elsewhere).await.expect(401);
    app.refresh(&elsewhere).await.expect(401);
    app.userinfo(&here).await.ok();
    app.try_login("ada@example.com", PASSWORD).await.expect(401);
    app.try_login("ada@example.com", NEW_PASSWORD).await.ok();
}

#[tokio::test]
async fn the_policy_checks_length_commonness_and_history() {
    let app = Setup::new().set("MUSTER_PASSWORD_MIN_LENGTH", "10").start().await;
    let (_, Session { access, .. }) = ada(&app).await;
    assert!(change_password(&app, &access, PASSWORD, "Nine-9-ch").await.error(400, "weak_password").contains("10"));
    assert!(
        change_password(&app, &access, PASSWORD, "QwertyUiop").await.error(400, "weak_password").contains("common")
    );
    app.post("/users/", App::new_user("bruno", json!({ "password": "qwertyuiop" }))).await.error(400, "weak_password");
    change_password(&app, &access, PASSWORD, "Second-horse-2").await.no_content();
    change_password(&app, &access, "Second-horse-2", "Third-horse-3").await.no_content();
    change_password(&app, &access, "Third-horse-3", PASSWORD).await.error(400, "password_reused");
    change_password(&app, &access, "Third-horse-3", "Fourth-horse-4").await.no_content();
    change_password(&app, &access, "Fourth-horse-4", PASSWORD).await.no_content();
    assert_eq!(app.column("SELECT seq FROM password_history").await.len(), 2);
}

#[tokio::test]
async fn a_session_cannot_be_used_to_guess_the_password() {
    let app = Setup::new().start().await;
    let (_, session) = ada(&app).await;
    for _ in 0..10 {
        change_password(&app, &session.access, "Wrong-horse-42", NEW_PASSWORD).await.expect(400);
    }
    change_password(&app, &session.access, PASSWORD, NEW_PASSWORD).await.error(429, "too_many_attempts");
}

#[tokio::test]
async fn a_group_changes_its_password_only_when_required() {
    let app = Setup::new().set("MUSTER_PASSWORD_FIXED_GROUPS", "user").start().await;
    let (id, session) = ada(&app).await;
    change_password(&app, &session.access, PASSWORD, NEW_PASSWORD).await.error(403, "password_change_denied");
    forgot(&app, "ada@example.com").await.expect(202);
    assert!(sent(&app).await.is_empty());
    set_account(&app, &id, json!({ "requirePasswordChange": true })).await.ok();
    change_password(&app, &session.access, PASSWORD, NEW_PASSWORD).await.no_content();
}

async fn an_admin_sets_or_generates_a_password(setup: Setup) {
    let app = setup.start().await;
    let ((id, session), admin) = (ada(&app).await, app.api_key(OperatorRole::Admin).await);
    let assign = |body| app.post(&format!("/users/{id}/password"), body).bearer(&admin);
    assign(json!({ "password": "short" })).await.error(400, "weak_password");
    assert_eq!(assign(json!({ "password": NEW_PASSWORD })).await.ok(), json!({}));
    app.userinfo(&session).await.expect(401);
    app.try_login("ada@example.com", NEW_PASSWORD).await.ok();

    let generated = assign(json!({ "requirePasswordChange": true })).await.ok();
    let generated = generated["password"].as_str().unwrap();
    assert_eq!(task_types(&app.try_login("ada@example.com", generated).await.ok()), ["change_password"]);
    let mails = deliver(&app).await;
    assert!(mails.len() == 2 && !mails.concat().contains(generated) && !mails.concat().contains(NEW_PASSWORD));

    set_account(&app, &id, json!({ "operatorRole": "support" })).await.ok();
    assign(json!({})).await.error(403, "operator_protected");
}

#[test]
fn every_listed_password_is_found_and_no_other() {
    use muster::internals::common_passwords::is_common;
    let list: Vec<&str> = include_str!("../../../src/model/common_passwords/list.txt").lines().collect();
    assert!(list.len() > 40_000 && list.is_sorted() && list.iter().all(|password| is_common(password)));
    assert!(is_common("PassWord1"));
    for other in ["", "\n", " ", "passwor", "password\npassword!", "\u{10ffff}", PASSWORD] {
        assert!(!is_common(other), "{other:?}");
    }
}

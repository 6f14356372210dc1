//! Auth0's own traps.

use muster_mocks::{Fault, Matcher, Service};
use serde_json::json;

use crate::support::{App, PASSWORD, Provider, Session, Setup};

fn auth0() -> Setup {
    Setup::new().provider(Provider::Auth0)
}

#[tokio::test]
async fn a_lost_create_is_settled_by_id_and_never_by_search() {
    let app = auth0().start().await;
    app.wire.inject(Matcher::to(Service::Auth0).method("POST").path("/api/v2/users"), Fault::AnswerLost, 1);
    app.post("/users/", App::new_user("Ada", json!({}))).await.error(500, "upstream_error");
    assert!(app.provider().accounts().is_empty());
    app.wire.verify(Matcher::to(Service::Auth0).method("GET"), 0);
}

#[tokio::test]
async fn an_email_and_a_username_change_in_separate_calls_and_are_undone_together() {
    let with_usernames = |setup: &mut Setup| setup.auth0.tenant.connections[0].requires_username = true;
    let app = auth0().adjust(with_usernames).set("MUSTER_AUTH0_SEND_USERNAME", "true").start().await;
    let id = app.create("ada", json!({ "username": "ada" })).await;
    app.create("bruno", json!({ "username": "bruno" })).await;
    app.set(&id, json!({ "email": "new@example.com", "username": "bruno" })).await.error(409, "duplicate_user");
    app.login("ada").await;
    app.set(&id, json!({ "email": "new@example.com", "username": "lovelace" })).await.ok();
    app.try_login("lovelace", PASSWORD).await.ok();
    app.login("new").await;
}

#[tokio::test]
async fn refusals_are_told_apart_by_their_body() {
    let app = auth0().start().await;
    let id = app.create("ada", json!({})).await;
    app.provider().set_blocked(&app.account_of(&id).await, true);
    app.try_login("ada@example.com", PASSWORD).await.error(403, "account_blocked");
    app.create("bruno", json!({})).await;
    for _ in 0..10 {
        app.try_login("bruno@example.com", "wrong").await.error(401, "invalid_credentials");
    }
    app.wire.clear();
    app.try_login("bruno@example.com", PASSWORD).await.error(429, "too_many_attempts");
    app.wire.verify(Matcher::any(), 1);
    app.post("/users/", json!({ "userGroup": "user", "username": "carla" })).await.error(400, "refused_by_provider");
}

#[tokio::test]
async fn without_rotation_the_refresh_token_is_kept() {
    let app = auth0().adjust(|setup| setup.auth0.tenant.rotates_refresh_tokens = false).start().await;
    app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    assert_eq!(Session::from(app.refresh(&session).await.ok()).refresh, session.refresh);
}

#[tokio::test]
async fn a_plan_without_revocation_still_blocks() {
    let fewer_scopes = |setup: &mut Setup| setup.auth0.scopes.retain(|scope| scope.ends_with(":users"));
    let app = auth0().adjust(fewer_scopes).start().await;
    let id = app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    for blocked in [true, false] {
        app.set(&id, json!({ "blocked": blocked })).await.ok();
    }
    app.refresh(&session).await.expect(401);
}

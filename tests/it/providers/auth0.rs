//! Auth0's own traps.

use muster_mocks::{Auth0Tenant, DeniedBy, Fault, Matcher, PasswordPolicy, Service};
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

#[tokio::test]
async fn checking_a_password_ends_no_other_login_on_an_older_tenant() {
    let app = auth0().adjust(|setup| setup.auth0.tenant.revoke_deletes_grant = true).start().await;
    app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    app.wire.clear();
    let address = json!({ "address": "second@example.com", "primary": true, "password": PASSWORD });
    app.post("/account/addresses", address).bearer(&session.access).await.ok();
    app.wire.verify(
        Matcher::any().path("/oauth/token").form("password", PASSWORD).form("scope", "openid profile email"),
        1,
    );
    app.wire.verify(Matcher::any().path("/oauth/revoke"), 0);
    app.refresh(&session).await.ok();
}

#[tokio::test]
async fn a_login_that_muster_turns_down_ends_no_other_login() {
    let app = auth0().adjust(|setup| setup.auth0.tenant.revoke_deletes_grant = true).start().await;
    let id = app.create("ada", json!({})).await;
    app.login("ada").await;
    app.patch(&format!("/users/{id}/account"), json!({ "loginValidFrom": "2040-01-01T00:00:00Z" })).await.ok();
    app.wire.clear();
    app.try_login("ada@example.com", PASSWORD).await.error(403, "account_not_yet_valid");
    app.wire.verify(Matcher::any().path("/oauth/revoke"), 0);
}

#[tokio::test]
async fn a_wrong_secret_or_audience_is_not_taken_for_a_denial() {
    for setting in ["MUSTER_AUTH0_CLIENT_SECRET", "MUSTER_AUTH0_AUDIENCE"] {
        let app = auth0().set(setting, "wrong").start().await;
        app.try_login("ada@example.com", PASSWORD).await.error(500, "upstream_error");
    }
}

crate::for_setups!(a_denial_by_an_action_or_a_rule_keeps_its_reason:
    auth0 = super::auth0(),
    auth0_client = Setup::new().provider(Provider::Auth0Client),
    auth0_client_that_wraps_errors =
        Setup::new().provider(Provider::Auth0Client).adjust(|setup| setup.auth0_client.passes_errors = false),
    platform = Setup::platform().set("RANDOM_PWD_GEN", "false"),
);

async fn a_denial_by_an_action_or_a_rule_keeps_its_reason(setup: Setup) {
    let app = setup.start().await;
    let account = app.account_of(&app.create("ada", json!({})).await).await;
    let session = app.login("ada").await;
    let tenant: &dyn Auth0Tenant = match &app.auth0 {
        Some(direct) => direct,
        None => app.auth0_client.as_ref().unwrap(),
    };
    let is_platform = app.root_key.is_empty();
    for by in [DeniedBy::Action, DeniedBy::ActionWith500, DeniedBy::Rule] {
        tenant.deny_logins(&account, by, "Accept the terms first");
        let status = if is_platform && by == DeniedBy::Rule { 401 } else { 403 };
        for request in [app.try_login("ada@example.com", PASSWORD), app.refresh(&session)] {
            assert!(request.await.error(status, "login_denied").ends_with(": Accept the terms first"));
        }
    }
}

fn strict(setup: Setup) -> Setup {
    setup.adjust(|setup| {
        for tenant in [&mut setup.auth0.tenant, &mut setup.auth0_client.tenant] {
            tenant.password_policy = PasswordPolicy { min_length: 30, min_classes: 4 };
            tenant.refuses_password_runs = true;
        }
    })
}

#[tokio::test]
async fn generated_passwords_pass_a_strict_policy() {
    let app = strict(Setup::platform()).start().await;
    // Without care, one in fifteen would have a run such as `aaa` or `abc`.
    for number in 0..100 {
        app.create(&format!("user{number}"), json!({})).await;
    }
}

#[tokio::test]
async fn a_generated_password_that_is_too_short_names_the_setting() {
    for setup in [Setup::platform(), auth0().set("RANDOM_PWD_GEN", "true")] {
        let app = strict(setup).set("RANDOM_PWD_LENGTH", "8").start().await;
        let message = app.post("/users/", App::new_user("ada", json!({}))).await.error(500, "upstream_error");
        assert!(message.contains("RANDOM_PWD_LENGTH"), "{message}");
    }
}

#[tokio::test]
async fn a_call_names_muster_as_its_user_agent() {
    let app = auth0().crud().rond().start().await;
    app.create("ada", json!({ "roles": ["a"] })).await;
    app.wire.verify(Matcher::any().header("user-agent", "muster/*"), app.wire.requests().len());
}

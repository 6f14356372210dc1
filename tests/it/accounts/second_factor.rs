//! TOTP and recovery codes.

use futures_util::future::join_all;
use muster::internals::Clock;
use totp_rs::Totp;

use super::*;
use crate::support::{PASSWORD, Setup};

pub struct Authenticator {
    totp: Totp,
    pub recovery: Vec<String>,
}

impl Authenticator {
    pub async fn enrol(app: &App, token: &str) -> Self {
        let begun = app.post("/account/second-factor", json!({})).bearer(token).await.ok();
        let mut device = Self { totp: Totp::from_url(begun["uri"].as_str().unwrap()).unwrap(), recovery: Vec::new() };
        let activate = |code: &str| app.post("/account/second-factor/activate", json!({ "otp": code })).bearer(token);
        activate("12345").await.error(400, "invalid_otp");
        device.recovery =
            serde_json::from_value(activate(&device.code(app, 0)).await.ok()["recoveryCodes"].take()).unwrap();
        device
    }

    pub fn code(&self, app: &App, steps_ahead: u64) -> String {
        self.totp.generate(app.clock.now().seconds() as u64 + 30 * steps_ahead).to_string()
    }
}

fn login(app: &App, code: &str) -> Request {
    public(app, "/oauth/token", json!({ "username": "ada@example.com", "password": PASSWORD, "otp": code }))
}

async fn enrolled() -> (App, String, Session, Authenticator) {
    let app = Setup::new().start().await;
    let (id, session) = ada(&app).await;
    let device = Authenticator::enrol(&app, &session.access).await;
    (app, id, session, device)
}

#[tokio::test]
async fn a_code_works_once() {
    let (app, _, session, device) = enrolled().await;
    app.post("/account/second-factor", json!({})).bearer(&session.access).await.error(409, "second_factor_exists");
    app.try_login("ada@example.com", PASSWORD).await.error(401, "otp_required");
    app.try_login("ada@example.com", "Wrong-horse-42").await.error(401, "invalid_credentials");
    for stale_or_early in [0, 2] {
        login(&app, &device.code(&app, stale_or_early)).await.error(401, "invalid_otp");
    }
    let replies = join_all((0..4).map(|_| login(&app, &device.code(&app, 1)).into_future())).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 1);

    login(&app, &device.recovery[0].to_uppercase()).await.ok();
    login(&app, &device.recovery[0]).await.error(401, "invalid_otp");
    let renew = app.post("/account/second-factor/recovery-codes", json!({ "otp": device.recovery[1] }));
    let renewed = renew.bearer(&session.access).await.ok();
    login(&app, &device.recovery[2]).await.error(401, "invalid_otp");
    login(&app, renewed["recoveryCodes"][9].as_str().unwrap()).await.ok();
}

#[tokio::test]
async fn guesses_are_limited_and_a_reset_link_does_not_get_round_it() {
    let (app, id, _, device) = enrolled().await;
    for _ in 0..10 {
        login(&app, "not a code").await.expect(401);
    }
    login(&app, &device.code(&app, 1)).from("10.0.0.9").await.error(429, "too_many_attempts");
    assert!(account(&app, &id).await["lockedUntil"].is_string());
    forgot(&app, "ada@example.com").await.expect(202);
    set_password(&app, &token(&app).await, NEW_PASSWORD).await.no_content();
    app.try_login("ada@example.com", NEW_PASSWORD).await.error(401, "otp_required");
}

#[tokio::test]
async fn the_user_removes_it_with_a_code() {
    let (app, _, session, device) = enrolled().await;
    let remove = |code: &str| app.post("/account/second-factor/remove", json!({ "otp": code })).bearer(&session.access);
    remove("wrong").await.error(400, "invalid_otp");
    remove(&device.code(&app, 1)).await.no_content();
    app.login("ada").await;
    assert!(app.column("SELECT digest FROM recovery_codes").await.is_empty());
}

#[tokio::test]
async fn a_group_requires_it_and_an_admin_resets_it() {
    let app = Setup::new().set("MUSTER_SECOND_FACTOR_GROUPS", "user").start().await;
    let id = app.create("ada", json!({})).await;
    let answer = app.try_login("ada@example.com", PASSWORD).await.ok();
    assert_eq!(task_types(&answer), ["set_up_second_factor"]);
    Authenticator::enrol(&app, &access(&answer)).await;
    let session = Session::from(app.request("POST", "/account/tasks/finish").bearer(&access(&answer)).await.ok());
    assert_eq!(app.get("/account").bearer(&session.access).await.ok()["secondFactor"], true);

    app.delete(&format!("/users/{id}/second-factor")).await.no_content();
    app.userinfo(&session).await.error(403, "tasks_pending");
    assert_eq!(task_types(&app.try_login("ada@example.com", PASSWORD).await.ok()), ["set_up_second_factor"]);
}

#[tokio::test]
async fn a_session_from_before_the_enrolment_cannot_ride_on_it() {
    let app = Setup::new().set("MUSTER_SECOND_FACTOR_GROUPS", "user").start().await;
    app.create("ada", json!({})).await;
    let restricted = async || access(&app.try_login("ada@example.com", PASSWORD).await.ok());
    let (thiefs, owners) = (restricted().await, restricted().await);
    Authenticator::enrol(&app, &owners).await;
    app.request("POST", "/account/tasks/finish").bearer(&thiefs).await.expect(401);
}

#[tokio::test]
async fn a_session_records_how_and_when_it_was_proved() {
    let (app, id, _, device) = enrolled().await;
    let newest = async || {
        let session = app.get(&format!("/users/{id}/sessions")).await.ok()[0].take();
        json!([session["authMethods"], session["authenticatedAt"], session["createdAt"]])
    };
    assert_eq!(newest().await, json!([["pwd"], app.clock.now(), app.clock.now()]));

    // The proof is older than the full session if pending steps came between them.
    set_account(&app, &id, json!({ "requirePasswordChange": true })).await.ok();
    let restricted = access(&login(&app, &device.recovery[0]).await.ok());
    let proved_at = app.clock.now();
    app.clock.advance(std::time::Duration::from_secs(60));
    change_password(&app, &restricted, PASSWORD, "Another-horse-43").await.no_content();
    app.post("/account/tasks/finish", json!({})).bearer(&restricted).await.ok();
    assert_eq!(newest().await, json!([["pwd", "otp"], proved_at, app.clock.now()]));
}

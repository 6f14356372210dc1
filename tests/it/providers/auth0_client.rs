//! An auth0-client that has no default client.

use std::time::Duration;

use muster_mocks::{Matcher, Service};
use serde_json::json;

use crate::support::{App, PASSWORD, Provider, Setup};

const DAY: Duration = Duration::from_hours(24);

fn without_default_client(setup: Setup) -> Setup {
    setup.adjust(|setup| {
        setup.auth0_client.has_default_client = false;
        setup.auth0_client.token_clients = vec!["cms".into(), "jobs".into()];
    })
}

async fn create_expiring_user(app: &App) {
    let user = App::new_user("ada", json!({ "expirationDate": app.date_in(DAY) }));
    app.post("/users/?sendResetPwdEmail=false", user).header("client-type", "cms").await.ok();
}

#[tokio::test]
async fn musters_own_calls_carry_the_configured_client_type() {
    let app = without_default_client(Setup::platform()).set("MUSTER_CLIENT_TYPE", "jobs").start().await;
    create_expiring_user(&app).await;
    app.wire.verify(Matcher::to(Service::Auth0Client).header("client-type", "cms"), 1);
    app.pass(DAY).await;
    assert!(app.provider().accounts()[0].blocked);
    assert!(muster::internals::reconcile::survey(&app.service).await.unwrap().drift.is_empty());
    app.wire.verify(Matcher::to(Service::Auth0Client).method("PATCH").header("client-type", "jobs"), 1);

    // The gateway gives a client type only to a caller with an API key, and Muster must not make up for that.
    app.wire.clear();
    app.try_login("ada@example.com", PASSWORD).await.expect(401);
    app.wire.verify(Matcher::to(Service::Auth0Client).without_header("client-type"), 1);
}

#[tokio::test]
async fn without_the_setting_they_carry_one_that_a_caller_has_used() {
    let app = without_default_client(Setup::platform()).start().await;
    create_expiring_user(&app).await;
    app.post("/users/", App::new_user("bruno", json!({}))).header("client-type", "unknown").await.expect(500);

    let fresh = app.replica().await;
    let error = muster::internals::reconcile::survey(&fresh.service).await.err().unwrap();
    assert!(error.message.contains("MUSTER_CLIENT_TYPE"), "{error}");
    app.pass(DAY).await;
    assert!(app.provider().accounts()[0].blocked);
}

#[tokio::test]
async fn with_no_gateway_logins_carry_it_too() {
    let setup = without_default_client(Setup::new().provider(Provider::Auth0Client));
    let app = setup.set("MUSTER_CLIENT_TYPE", "jobs").start().await;
    app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    app.userinfo(&session).await.ok();
    app.refresh(&session).await.ok();
}

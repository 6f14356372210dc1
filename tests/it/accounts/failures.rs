//! Account writes whose calls to the provider or the store fail, one call at a time.

use muster_mocks::Fault;

use super::*;
use crate::support::{PASSWORD, Provider, Setup};

const FAULTS: [Fault; 2] = [Fault::Status(500), Fault::AnswerLost];

async fn outside() -> App {
    Setup::new().crud().provider(Provider::Keycloak).start().await
}

/// Sends the request with a fault armed. `None` if it made too few calls to meet the fault.
async fn with_fault(app: &App, position: usize, fault: Fault, request: Request) -> Option<Reply> {
    app.wire.reset();
    app.wire.inject_at(position, fault);
    let reply = request.await;
    let fired = app.wire.fired() > 0;
    app.wire.heal();
    fired.then_some(reply)
}

#[tokio::test]
async fn no_session_outlives_a_password_that_may_have_changed() {
    let app = outside().await;
    let mut changed_despite_an_error = 0;
    for (round, fault) in FAULTS.into_iter().enumerate() {
        for position in 0.. {
            let name = format!("user{round}x{position}");
            app.create(&name, json!({})).await;
            let (here, elsewhere) = (app.login(&name).await, app.login(&name).await);
            let change = change_password(&app, &here.access, PASSWORD, NEW_PASSWORD);
            let Some(reply) = with_fault(&app, position, fault, change).await else { break };
            app.pass(MINUTE).await;
            if app.try_login(&format!("{name}@example.com"), NEW_PASSWORD).await.status == 200 {
                changed_despite_an_error += usize::from(reply.status != 204);
                app.userinfo(&elsewhere).await.expect(401);
                app.refresh(&elsewhere).await.expect(401);
            } else {
                reply.expect(500);
            }
        }
    }
    assert!(changed_despite_an_error > 0);
}

#[tokio::test]
async fn a_failed_change_of_the_primary_is_repeated_with_the_same_link() {
    let app = outside().await;
    let mut failures = 0;
    for (round, fault) in FAULTS.into_iter().enumerate() {
        for position in 0.. {
            let (old, new) = (format!("old{round}x{position}"), format!("new{round}x{position}"));
            let id = app.create(&old, json!({})).await;
            let address = json!({ "address": format!("{new}@example.com"), "primary": true });
            app.post(&format!("/users/{id}/addresses"), address).await.ok();
            app.run_tasks().await;
            let link = app.mailed_token();
            let Some(reply) = with_fault(&app, position, fault, confirm(&app, &link)).await else { break };
            app.recover().await;
            if reply.status != 204 {
                failures += 1;
                confirm(&app, &link).await.no_content();
            }
            app.pass(2 * MINUTE).await;
            assert_eq!(app.userinfo(&app.login(&new).await).await.ok()["_id"], id);
            assert!(app.mails().iter().any(|mail| header(mail, "To") == format!("{old}@example.com")));
        }
    }
    assert!(failures > 0);
}

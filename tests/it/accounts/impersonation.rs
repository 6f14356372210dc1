//! Acting as a user.

use muster::internals::OperatorRole;

use super::*;
use crate::support::{PASSWORD, Setup};

fn impersonate(app: &App, id: &str) -> Request {
    app.post(&format!("/users/{id}/impersonate"), json!({}))
}

#[tokio::test]
async fn the_token_is_short_marked_and_audited() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({})).await;
    impersonate(&app, &id).bearer(&app.api_key(OperatorRole::Admin).await).await.error(403, "forbidden");
    let token = access(&impersonate(&app, &id).await.ok());
    let actor = audited(&app, "user.impersonated").await[0]["actor"].clone();
    let info = app.get("/userinfo").bearer(&token).await.ok();
    assert_eq!((&claims(&token)["act"]["sub"], &info["act"]["sub"], &info["_id"]), (&actor, &actor, &json!(id)));
    app.patch("/account", json!({ "name": "Ada" })).bearer(&token).await.ok();
    assert_eq!(audited(&app, "user.updated").await[0]["actor"], actor);
    assert_eq!(account(&app, &id).await["lastLogin"], Value::Null);
    app.clock.advance(10 * MINUTE);
    app.get("/userinfo").bearer(&token).await.expect(401);

    set_account(&app, &id, json!({ "suspended": true })).await.ok();
    impersonate(&app, &id).await.error(403, "account_suspended");
    app.set(&id, json!({ "blocked": true })).await.ok();
    impersonate(&app, &id).await.error(403, "account_blocked");
}

#[tokio::test]
async fn it_changes_no_credential() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({})).await;
    set_account(&app, &id, json!({ "operatorRole": "admin" })).await.ok();
    let token = access(&impersonate(&app, &id).await.ok());
    for request in [
        change_password(&app, &token, PASSWORD, NEW_PASSWORD),
        app.post("/account/addresses", json!({ "address": "eve@example.com", "primary": true })),
        app.post("/account/second-factor", json!({})),
        app.post("/account/tasks", json!({ "confirm": ["terms"] })),
        app.delete("/account/sessions"),
        app.post(&format!("/users/{id}/password"), json!({})),
    ] {
        request.bearer(&token).await.error(403, "impersonation_restricted");
    }
}

//! The state of a user who is created without one.

use muster_mocks::Collection;
use serde_json::json;

use super::{USERS, diagnosis, with_users};
use crate::support::{PASSWORD, Provider, Setup, each};

fn drafts() -> Setup {
    with_users(Collection::users().default_state("DRAFT"))
}

#[tokio::test]
async fn the_setting_makes_drafts_who_cannot_log_in() {
    let app = drafts().provider(Provider::Auth0Client).set("MUSTER_DEFAULT_STATE", "DRAFT").start().await;
    let id = app.create("ada", json!({})).await;
    app.post("/users/with-id", json!({ "userGroup": "user", "authUserId": "auth0|bruno" })).await.ok();
    app.import("", "userGroup,email\nuser,carla@example.com\n").await.ok();
    app.create("dario", json!({ "__STATE__": "PUBLIC" })).await;
    app.post("/scim/v2/Users", json!({ "userName": "elsa", "emails": [{ "value": "elsa@example.com" }] }))
        .await
        .expect(201);
    let states = each(&app.crud().documents(USERS).into(), "__STATE__");
    assert_eq!(states, ["DRAFT", "DRAFT", "DRAFT", "PUBLIC", "PUBLIC"]);

    assert_ne!(app.try_login("ada@example.com", PASSWORD).await.status, 200);
    app.move_to(&id, "PUBLIC").await.no_content();
    app.clock.advance(std::time::Duration::from_secs(2));
    app.login("ada").await;
    assert!(diagnosis(&app).await.is_empty());
}

#[tokio::test]
async fn doctor_warns_when_the_collection_has_another_default() {
    let app = drafts().start().await;
    assert_eq!(app.user(&app.create("ada", json!({})).await).await["__STATE__"], "PUBLIC");
    assert_eq!(diagnosis(&app).await, ["The collection's default state is DRAFT, but Muster creates users as PUBLIC"]);
}

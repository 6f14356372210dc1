//! States and soft deletion.

use muster_mocks::{Fault, Matcher, Service};
use serde_json::json;

use crate::support::{PASSWORD, Provider, Setup};

crate::for_each_store!(the_account_follows_the_state);
crate::for_each_provider!(a_hard_soft_delete_frees_the_email);

async fn the_account_follows_the_state(setup: Setup) {
    let app = setup.provider(Provider::Auth0Client).start().await;
    let id = app.create("ada", json!({ "blocked": true })).await;
    for (state, blocked) in [("DRAFT", true), ("PUBLIC", false), ("TRASH", true), ("DELETED", true), ("TRASH", true)] {
        assert_eq!(app.post("/users/state", json!([{ "filter": { "_id": id }, "stateTo": state }])).await.ok(), 1);
        assert_eq!(app.provider().accounts()[0].blocked, blocked, "{state}");
    }
    assert_eq!(app.user(&id).await["blocked"], false);
    assert_eq!(app.post("/users/state", json!({ "filter": { "_id": id }, "stateTo": "DRAFT" })).await.ok(), 1);
    app.post("/users/state", json!([])).await.error(400, "invalid_body");
    app.post("/users/state", json!([{ "filter": {}, "stateTo": "TRASH" }])).await.error(400, "filter_required");
}

async fn a_hard_soft_delete_frees_the_email(setup: Setup) {
    let app = setup.rond().set("AUTH_HARD_DELETE", "true").start().await;
    let id = app.create("ada", json!({ "roles": ["editor"] })).await;
    for _ in 0..2 {
        app.post(&format!("/users/{id}/soft-delete"), json!({})).await.no_content();
    }
    assert_eq!((&app.user(&id).await["__STATE__"], app.rond().bindings().len()), (&json!("DELETED"), 0));
    let successor = app.create("ada", json!({})).await;
    app.delete(&format!("/users/{successor}")).await.no_content();

    for state in ["TRASH", "DRAFT", "PUBLIC"] {
        app.move_to(&id, state).await.no_content();
    }
    app.post("/users/register", json!({ "_id": id, "password": PASSWORD })).await.no_content();
    app.login("ada").await;
    assert_eq!(app.rond().roles_of(&app.account_of(&id).await), ["editor"]);
}

#[tokio::test]
async fn a_soft_delete_that_fails_midway_resumes_or_finishes_by_itself() {
    for called_again in [true, false] {
        let app = Setup::platform().start().await;
        let id = app.create("ada", json!({})).await;
        app.wire.inject(Matcher::to(Service::Crud).json(json!({ "stateTo": "DELETED" })), Fault::Status(500), 2);
        let soft_delete = || app.request("POST", &format!("/users/{id}/soft-delete"));
        let message = soft_delete().await.error(500, "change_pending");
        assert!(message.starts_with(
            "Error while soft deleting user: CRUD POST /users/:id/state responded with a 500 status code"
        ));
        assert!(app.user(&id).await["__STATE__"] == "TRASH" && app.provider().accounts()[0].blocked);
        match called_again {
            true => soft_delete().await.no_content(),
            false => app.recover().await,
        }
        assert!(app.user(&id).await["__STATE__"] == "DELETED" && app.provider().accounts().is_empty());
    }
}

#[tokio::test]
async fn publishing_does_not_unblock_an_expired_user() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({ "expirationDate": "2020-01-01", "__STATE__": "DRAFT" })).await;
    for _ in 0..2 {
        app.move_to(&id, "PUBLIC").await.no_content();
        assert_eq!(app.user(&id).await["blocked"], true);
    }
}

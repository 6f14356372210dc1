//! What only the CRUD Service needs care for.

use muster_mocks::{CrudOptions, CrudVersion, Fault, Matcher, Service};
use serde_json::json;

use crate::support::{App, Setup, encoded};

fn to_crud(method: &str) -> Matcher {
    Matcher::to(Service::Crud).method(method)
}

#[tokio::test]
async fn a_list_passes_through_byte_for_byte_in_one_call() {
    let app = Setup::platform().start().await;
    app.crud().seed("/users", json!({ "userGroup": "user", "name": "Zoë \"Z\"", "age": 1.5 }));
    app.wire.clear();
    let through = app.get("/users?_s=name,-age&_l=10").await.expect(200).bytes;
    app.wire.verify(Matcher::any(), 1);
    app.wire.verify(to_crud("GET").path("/users/"), 1);
    let direct = reqwest::get(format!("{}/users/", app.settings["CRUD_SERVICE"])).await.unwrap().bytes().await.unwrap();
    assert_eq!(through, direct);
}

#[tokio::test]
async fn a_user_who_is_not_to_be_public_never_is() {
    let app = Setup::new().crud().start().await;
    let id = app.create("ada", json!({ "__STATE__": "DRAFT" })).await;
    app.wire.verify(to_crud("POST").path("/users/upsert-one"), 0);
    app.wire.verify(to_crud("POST").path("/users/*/state"), 0);
    assert_eq!(app.user(&id).await["__STATE__"], "DRAFT");
    app.try_login("ada@example.com", crate::support::PASSWORD).await.error(403, "account_blocked");
}

#[tokio::test]
async fn a_field_that_the_collection_lacks_is_refused_and_not_dropped() {
    let app = Setup::new().crud().start().await;
    for state in ["PUBLIC", "DRAFT"] {
        let user = App::new_user("ada", json!({ "shoeSize": 42, "__STATE__": state }));
        assert!(app.post("/users/", user).await.error(400, "refused_by_store").contains("shoeSize"));
    }
    assert_eq!((app.count().await, app.journal().await.len()), (0, 0));
}

#[tokio::test]
async fn an_increment_whose_answer_is_lost_counts_once() {
    let app = Setup::new().crud().start().await;
    let id = app.create("ada", json!({ "age": 36 })).await;
    app.wire.inject(to_crud("PATCH"), Fault::AnswerLost, 1);
    assert_eq!(app.patch(&format!("/users/{id}"), json!({ "$inc": { "age": 1 } })).await.ok()["age"], 37);
    app.wire.verify(to_crud("PATCH"), 1);
    assert_eq!(app.user(&id).await["age"], 37);
}

#[tokio::test]
async fn version_6_gets_the_same_answers() {
    let app = Setup::new().crud_with(CrudOptions { version: CrudVersion::V6, ..CrudOptions::default() }).start().await;
    let id = app.create("ada", json!({ "roles": ["a"] })).await;
    app.get(&format!("/users/?_q={}", encoded(json!({ "nickname": 1 })))).await.error(400, "refused_by_store");
    app.move_to(&id, "PUBLIC").await.no_content();
    app.move_to(&id, "DELETED").await.error(400, "invalid_transition");
    let pushed =
        app.patch(&format!("/users/{id}"), json!({ "$push": { "roles": { "$each": ["b", "c"] } } })).await.ok();
    assert_eq!(pushed["roles"], json!(["a", "b", "c"]));
}

#[tokio::test]
async fn a_failing_store_is_named_with_the_call_and_its_status() {
    let app = Setup::new().crud().start().await;
    let id = app.create("ada", json!({})).await;
    app.wire.inject(to_crud("GET").path("/users/*"), Fault::Status(500), 1);
    let message = app.delete(&format!("/users/{id}")).await.error(500, "upstream_error");
    assert_eq!(message, "Error while deleting user: CRUD GET /users/:id responded with a 500 status code");
    let rejected = app.get(&format!("/users/?_q={}", encoded(json!({ "name": { "$regex": "(" } })))).await;
    assert!(rejected.error(500, "upstream_error").contains("CRUD GET /users/ got no answer"));
}

#[tokio::test]
async fn redirects_are_not_followed() {
    let app = Setup::new().crud().start().await;
    app.wire.inject(to_crud("GET"), Fault::Status(307), 1);
    assert!(app.get("/users/count").await.error(500, "upstream_error").contains("307"));
}

#[tokio::test]
async fn slow_answers_time_out() {
    let app = Setup::new().crud().set("MUSTER_UPSTREAM_TIMEOUT", "500ms").start().await;
    app.wire.inject(to_crud("GET"), Fault::HangBefore, 1);
    assert!(app.get("/users/count").await.error(500, "upstream_error").contains("timed out"));
}

#[tokio::test]
async fn a_stray_404_is_not_taken_for_a_record_that_is_gone() {
    let app = Setup::new().crud().start().await;
    let id = app.create("ada", json!({})).await;
    for method in ["GET", "DELETE"] {
        app.wire.inject(to_crud(method).path(&format!("/users/{id}")), Fault::Status(404), 2);
    }
    app.delete(&format!("/users/{id}")).await.error(500, "change_pending");
    app.recover().await;
    assert!(app.crud().document("/users", &id).is_none());
}

#[tokio::test]
async fn removing_a_second_record_of_an_account_leaves_the_account_alone() {
    let app = Setup::new().crud().start().await;
    let account = app.account_of(&app.create("ada", json!({})).await).await;
    let spare = app.crud().seed("/users", json!({ "userGroup": "user", "authUserId": account }));
    app.move_to(&spare, "TRASH").await.no_content();
    app.login("ada").await;
    app.delete(&format!("/users/{spare}?_st=TRASH")).await.no_content();
    app.login("ada").await;
}

#[tokio::test]
async fn publishing_clears_a_block_only_for_a_caller_who_may_write_it() {
    let app = Setup::platform().start().await;
    let id = app.create("ada", json!({ "blocked": true })).await;
    let publish = |columns| app.move_to(&id, "PUBLIC").header("acl_write_columns", columns);
    publish("name").await.error(403, "column_not_writable");
    publish("blocked").await.no_content();
    assert_eq!(app.user(&id).await["blocked"], false);
}

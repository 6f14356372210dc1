//! Health, metrics, the audit trail, the task queue and the OpenAPI document.

use std::time::Duration;

use muster::internals;
use muster_mocks::{Fault, Matcher, Service};
use serde_json::json;

use crate::support::{App, Provider, Setup, each};

#[test]
fn the_openapi_document_matches_its_snapshot() {
    let snapshot = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/openapi.json")).unwrap();
    let is_current = serde_json::from_str::<serde_json::Value>(&snapshot).unwrap() == json!(internals::openapi());
    assert!(
        is_current,
        "the API has changed: run `cargo run -- openapi > docs/openapi.json` and review the difference"
    );
}

#[tokio::test]
async fn the_health_routes_tell_the_truth() {
    let app = Setup::new().crud().provider(Provider::Keycloak).rond().timer().start().await;
    for (down, expected) in
        [(None, [200, 200, 200]), (Some(Service::Rond), [200, 200, 503]), (Some(Service::Crud), [200, 503, 503])]
    {
        down.into_iter().for_each(|service| app.wire.take_offline(service));
        app.clock.advance(Duration::from_secs(5));
        for (route, status) in ["/-/healthz", "/-/ready", "/-/check-up"].into_iter().zip(expected) {
            let health = app.get(route).anonymous().await.expect(status).json;
            assert_eq!(health["status"], if status == 200 { "OK" } else { "KO" });
        }
    }
}

#[tokio::test]
async fn metrics_go_by_route_template_and_show_the_backlog() {
    let app = Setup::platform().start().await;
    let id = app.create("ada", json!({})).await;
    app.wire.take_offline(Service::Auth0Client);
    app.set(&id, json!({ "blocked": true })).await.expect(500);
    app.clock.advance(Duration::from_secs(42));
    let metrics = app.get("/-/metrics").await.expect(200).text();
    let lines = [
        r#"http_request_duration_seconds_count{method="PATCH",route="/users/{id}",status="500"} 1"#,
        r#"muster_upstream_duration_seconds_count{service="CRUD",method="PATCH",route="/users/:id",status="200"} 1"#,
        r#"muster_queue_depth{kind="intent",state="due"} 1"#,
        "muster_oldest_intent_age_seconds 42",
    ];
    for line in lines {
        assert!(metrics.contains(line), "{line} is not in {metrics}");
    }
    assert!(!metrics.contains(&id));
}

#[tokio::test]
async fn the_audit_trail_names_fields_and_is_filtered_paged_and_purged() {
    let app = Setup::new().set("MUSTER_AUDIT_RETENTION", "10d").start().await;
    let id = app.create("ada", json!({ "name": "Ada" })).await;
    app.post("/users/", App::new_user("ada", json!({}))).await.expect(409);
    app.clock.advance(Duration::from_secs(6 * 86_400));
    app.set(&id, json!({ "name": "Ada", "phone": "555" })).header("x-request-id", "r-1").await.ok();
    app.login("ada").await;

    let trail = app.get(&format!("/audit/?subject={id}")).await.ok();
    assert_eq!(each(&trail, "action"), ["user.logged_in", "user.updated", "user.created"]);
    assert_eq!((&trail[1]["fields"], &trail[1]["requestId"]), (&json!(["phone"]), &json!("r-1")));
    let actions = async |query: String| each(&app.get(&format!("/audit/?{query}")).await.ok(), "action");
    assert_eq!(actions(format!("actor={id}")).await, ["user.logged_in"]);
    assert_eq!(actions(format!("before={}&_l=1", trail[0]["id"])).await, ["user.updated"]);
    assert_eq!(actions("to=2027-01-02&action=user.created".into()).await.len(), 1);
    app.get("/audit/?from=soon").await.error(400, "invalid_query");

    app.clock.advance(Duration::from_secs(6 * 86_400));
    internals::clean_up(&app.service).await.unwrap();
    assert_eq!(actions(String::new()).await, ["user.logged_in", "user.updated"]);
}

/// Every value in every table.
pub async fn whole_database(app: &App) -> String {
    let tables = match app.settings.contains_key("MUSTER_DATABASE_URL") {
        true => "SELECT CAST(table_name AS text) FROM information_schema.tables WHERE table_schema = current_schema()",
        false => "SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'user_trigrams'",
    };
    let mut everything = String::new();
    for table in app.column(tables).await {
        let rows = app
            .backends
            .db
            .query::<internals::Row>(internals::Sql::default().with_text(format!("SELECT * FROM {table}")))
            .await;
        everything += &format!("{table}: {:?}\n", rows.unwrap());
    }
    everything
}

#[tokio::test]
async fn a_hard_delete_leaves_nothing_personal_and_no_secret_is_ever_stored() {
    let app = Setup::new().start().await;
    let user =
        App::new_user("lovelace", json!({ "name": "Augusta", "username": "countess", "expirationDate": "2040-01-01" }));
    let id = app.post("/users/", user).await.ok()["_id"].as_str().unwrap().to_owned();
    app.run_tasks().await;
    app.try_login("countess", "wrong").await.expect(401);
    let session = app.login("lovelace").await;
    let stored = whole_database(&app).await;
    for secret in [crate::support::PASSWORD, &session.access, &session.refresh, &app.mailed_token(), &app.root_key] {
        assert!(!stored.contains(secret));
    }
    app.delete(&format!("/users/{id}")).await.no_content();
    let left = whole_database(&app).await;
    assert!(
        ["lovelace", "Augusta", "countess"].iter().all(|word| stored.contains(word) && !left.contains(word)),
        "{left}"
    );
}

#[tokio::test]
async fn a_task_that_cannot_succeed_is_kept_and_can_be_retried() {
    let app = Setup::new().provider(Provider::Keycloak).start().await;
    app.post("/users/", App::new_user("ada", json!({}))).await.ok();
    app.wire.inject(Matcher::to(Service::Keycloak).path("*/execute-actions-email"), Fault::Status(500), 1);
    app.wire.inject(Matcher::to(Service::Keycloak).path("*/execute-actions-email"), Fault::Status(400), 1);
    for _ in 0..4 {
        app.pass(Duration::from_secs(600)).await;
    }
    let task = app.get("/tasks/").await.ok()[0].clone();
    assert_eq!(
        (&task["attempts"], &task["runAt"], app.provider().password_mails().len()),
        (&json!(2), &json!(null), 0)
    );
    app.post(&format!("/tasks/{}/retry", task["id"].as_str().unwrap()), json!({})).await.no_content();
    app.run_tasks().await;
    assert_eq!((app.get("/tasks/").await.ok(), app.provider().password_mails().len()), (json!([]), 1));
}

/// Only SQLite has this index, so the test is the same whichever database the others use.
#[tokio::test]
async fn neither_an_old_name_nor_a_deleted_user_stays_in_the_search_index() {
    let app = Setup::new().set("MUSTER_DATABASE_URL", "").start().await;
    let holds = async |trigram: &str| {
        let text = format!("SELECT 'page' FROM user_trigrams_data WHERE instr(block, CAST('{trigram}' AS BLOB))");
        !app.column(&text).await.is_empty()
    };
    let id = app.create("ada", json!({ "name": "Жук" })).await;
    assert!(holds("жук").await);
    app.set(&id, json!({ "name": "山田郎" })).await.ok();
    internals::clean_up(&app.service).await.unwrap();
    assert_eq!([holds("жук").await, holds("山田郎").await], [false, true]);
    app.delete(&format!("/users/{id}")).await.no_content();
    internals::clean_up(&app.service).await.unwrap();
    assert!(!holds("山田郎").await);
}

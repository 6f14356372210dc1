//! Which events reach an endpoint, and what happens when it fails.

use std::time::Duration;

use muster::internals::{self, Clock, Secret, Time, webhooks::sender::sign};
use serde_json::{Value, json};
use tokio_util::task::AbortOnDropHandle;

use super::receiver::{Receiver, TICK, deliveries};
use crate::support::{App, PASSWORD, Provider, Setup};

const DAY: Duration = Duration::from_secs(86_400);

async fn start(setup: Setup) -> (App, Receiver) {
    (setup.set("MUSTER_WEBHOOK_ALLOW", "127.0.0.1").start().await, Receiver::start().await)
}

/// The expected value was computed by the `standardwebhooks` package.
#[test]
fn the_signature_is_that_of_the_specification() {
    let signature = sign(&Secret::new("whsec_bXVzdGVyIHRlc3Qga2V5"), "msg_1", Time(1_800_000_000_999), r#"{"a":1}"#);
    assert_eq!(signature.unwrap(), "v1,u/mcfKsE9tGNAwl7Fmo5tN1VS/QaxBIy/ZIr/VcSm7U=");
}

#[tokio::test]
async fn a_users_life_is_told_signed_and_without_personal_data() {
    let (app, receiver) = start(Setup::new()).await;
    let (webhook, secret) = receiver.register(&app, Value::Null).await;
    let only_deletions = Receiver::start().await;
    only_deletions.register(&app, json!(["user.deleted"])).await;

    let id = app.create("ada", json!({ "expirationDate": app.date_in(DAY) })).await;
    app.login("ada").await;
    for fields in [json!({ "name": "Lovelace" }), json!({ "blocked": true }), json!({ "blocked": false })] {
        app.set(&id, fields).await.ok();
    }
    app.pass(DAY).await;
    app.delete(&format!("/users/{id}")).await.no_content();
    app.pass(TICK).await;

    let sent = deliveries(&app, &webhook).await;
    let types: Vec<_> = sent.iter().rev().map(|delivery| &delivery["payload"]["type"].as_str().unwrap()[5..]).collect();
    assert_eq!(types, ["created", "logged_in", "updated", "blocked", "unblocked", "expired", "deleted"]);
    assert_eq!((receiver.requests().len(), &sent[4]["payload"]["data"]["fields"]), (7, &json!(["name"])));
    for (headers, body) in receiver.requests() {
        let header = |name: &str| headers[name].to_str().unwrap();
        let at = Time::from_seconds(header("webhook-timestamp").parse().unwrap());
        assert_eq!(header("webhook-signature"), sign(&Secret::new(&secret), header("webhook-id"), at, &body).unwrap());
        assert!(body.contains(&id) && !["ada@", "Lovelace", PASSWORD].iter().any(|text| body.contains(text)));
    }
    assert_eq!(only_deletions.payloads(), [sent[0]["payload"].clone()]);
    for path in [webhook.as_str(), "/webhooks/", "/audit/"] {
        assert!(!app.get(path).await.expect(200).text().contains(&secret));
    }
}

#[tokio::test]
async fn a_write_that_was_undone_is_never_told() {
    let (app, receiver) = start(Setup::new().provider(Provider::Auth0Client)).await;
    let id = app.create("ada", json!({})).await;
    let (webhook, _) = receiver.register(&app, Value::Null).await;
    app.wire.take_offline(muster_mocks::Service::Auth0Client);
    app.post("/users/", App::new_user("bruno", json!({}))).await.expect(500);
    app.set(&id, json!({ "email": "lovelace@example.com" })).await.expect(500);
    app.wire.heal();
    app.recover().await;
    app.pass(TICK).await;
    assert_eq!((app.count().await, deliveries(&app, &webhook).await.len(), receiver.requests().len()), (1, 0, 0));
}

#[tokio::test]
async fn a_failing_delivery_backs_off_gives_up_and_can_be_replayed() {
    let (app, receiver) = start(Setup::new()).await;
    let (webhook, _) = receiver.register(&app, Value::Null).await;
    receiver.answer(503);
    app.create("ada", json!({})).await;
    app.pass(TICK).await;

    let mut waits = Vec::new();
    while let Some(next) = deliveries(&app, &webhook).await[0]["nextAttemptAt"].as_str() {
        waits.push(Time::parse(next).unwrap().since(app.clock.now()));
        app.pass(*waits.last().unwrap() - TICK).await;
        assert_eq!(receiver.requests().len(), waits.len());
        app.pass(TICK).await;
    }
    assert!(waits.is_sorted() && waits.iter().sum::<Duration>() > 3 * DAY);
    let failed = app.get(&format!("{webhook}/deliveries?status=failed")).await.ok()[0].clone();
    assert_eq!((&failed["attempts"], &failed["lastResponseStatus"]), (&json!(12), &json!(503)));

    receiver.answer(200);
    let delivery = format!("{webhook}/deliveries/{}", failed["id"].as_str().unwrap());
    app.post(&format!("{delivery}/replay"), json!({})).await.no_content();
    // Another process finds it in the database.
    app.replica().await.pass(TICK).await;
    assert_eq!(app.get(&delivery).await.ok()["status"], "delivered");
    assert!(receiver.requests().iter().all(|(headers, _)| failed["id"] == headers["webhook-id"].to_str().unwrap()));

    app.clock.advance(31 * DAY);
    internals::clean_up(&app.service).await.unwrap();
    app.get(&delivery).await.error(404, "delivery_not_found");
}

#[tokio::test]
async fn an_endpoint_that_hangs_delays_no_other() {
    let (app, slow) = start(Setup::new()).await;
    slow.hang();
    slow.register(&app, Value::Null).await;
    for number in 0..20 {
        app.create(&format!("early{number}"), json!({ "password": null })).await;
    }
    let service = app.service.clone();
    let _stuck =
        AbortOnDropHandle::new(tokio::spawn(
            async move { internals::run_due(&service, &internals::task_handlers()).await },
        ));
    slow.wait_for(16).await;

    let quick = Receiver::start().await;
    quick.register(&app, Value::Null).await;
    app.create("ada", json!({})).await;
    app.pass(TICK).await;
    assert_eq!((quick.requests().len(), slow.requests().len()), (1, 16));
}

#[tokio::test]
async fn a_backlog_is_sent_in_batches_with_a_rest_after_one_that_failed() {
    let (app, receiver) = start(Setup::new()).await;
    receiver.register(&app, Value::Null).await;
    for number in 0..40 {
        app.create(&format!("user{number}"), json!({ "password": null })).await;
    }
    receiver.answer(500);
    app.pass(TICK).await;
    app.pass(TICK).await;
    assert_eq!(receiver.requests().len(), 16);
    receiver.answer(204);
    app.pass(5 * TICK).await;
    assert_eq!(receiver.requests().len(), 16 + 40);
}

#[tokio::test]
async fn gone_disables_an_endpoint_until_it_is_enabled_again() {
    let (app, receiver) = start(Setup::new()).await;
    let (webhook, _) = receiver.register(&app, Value::Null).await;
    receiver.answer(410);
    app.create("ada", json!({})).await;
    app.pass(TICK).await;
    app.create("bruno", json!({})).await;
    app.pass(DAY).await;
    assert_eq!((&app.get(&webhook).await.ok()["enabled"], receiver.requests().len()), (&json!(false), 1));

    receiver.answer(204);
    app.patch(&webhook, json!({ "enabled": true })).await.ok();
    app.pass(TICK).await;
    assert_eq!((deliveries(&app, &webhook).await.len(), receiver.requests().len()), (1, 2));

    app.create("cleo", json!({})).await;
    app.delete(&webhook).await.no_content();
    app.pass(TICK).await;
    assert_eq!((receiver.requests().len(), app.column("SELECT id FROM tasks").await.len()), (2, 0));
    app.get(&format!("{webhook}/deliveries")).await.error(404, "webhook_not_found");
}

#[tokio::test]
async fn bad_endpoints_and_too_many_are_refused() {
    let (app, receiver) = start(Setup::new()).await;
    for url in ["ftp://127.0.0.1/", "nonsense", "http://user:pass@127.0.0.1/", &receiver.url.repeat(100)] {
        app.post("/webhooks/", json!({ "url": url })).await.error(400, "invalid_webhook_url");
    }
    for events in [json!([]), json!(["user.born"])] {
        let refusal = app.post("/webhooks/", json!({ "url": receiver.url, "events": events })).await;
        assert!(refusal.error(400, "invalid_body").contains("events"));
    }
    for _ in 0..100 {
        receiver.register(&app, json!(["job.finished"])).await;
    }
    app.post("/webhooks/", json!({ "url": receiver.url })).await.error(409, "limit_reached");
}

#[tokio::test]
async fn the_end_of_a_job_is_told_once() {
    let (app, receiver) = start(Setup::new()).await;
    receiver.register(&app, json!(["job.finished"])).await;
    let started = app.request("POST", "/jobs/import").upload("userGroup,email\nuser,ada@example.com\n", &[]).await;
    let id = started.json["jobId"].clone();
    app.finish_job(started).await;
    app.pass(TICK).await;
    let told = receiver.payloads();
    assert_eq!(json!([told.len(), told[0]["type"], told[0]["data"]["id"]]), json!([1, "job.finished", id]));
}

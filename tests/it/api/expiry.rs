//! Expiry, on Muster's own queue and through the Timer Service.

use std::time::Duration;

use muster_mocks::{Fault, Matcher, Service};
use serde_json::json;

use crate::support::{App, Setup, each};

const DAY: Duration = Duration::from_secs(86_400);

async fn is_blocked(app: &App, id: &str) -> bool {
    app.user(id).await["blocked"] == true
}

#[tokio::test]
async fn a_date_can_be_set_moved_and_unset() {
    let app = Setup::new().start().await;
    let [set, moved, unset] = [
        app.create("set", json!({})).await,
        app.create("moved", json!({ "expirationDate": app.date_in(DAY) })).await,
        app.create("unset", json!({ "expirationDate": app.date_in(DAY) })).await,
    ];
    app.set(&set, json!({ "expirationDate": app.date_in(DAY) })).await.ok();
    app.set(&moved, json!({ "expirationDate": app.date_in(3 * DAY) })).await.ok();
    app.patch(&format!("/users/{unset}"), json!({ "$unset": { "expirationDate": true } })).await.ok();
    for expected in [[true, false, false], [true, true, false]] {
        app.pass(2 * DAY).await;
        assert_eq!(
            [is_blocked(&app, &set).await, is_blocked(&app, &moved).await, is_blocked(&app, &unset).await],
            expected
        );
    }
    assert_eq!(each(&app.get("/audit/?action=user.expired").await.ok(), "subject"), [moved, set]);
}

#[tokio::test]
async fn expiry_catches_up_after_downtime_and_outlasts_an_outage() {
    let app = Setup::new().crud().start().await;
    let id = app.create("ada", json!({ "expirationDate": app.date_in(DAY) })).await;
    let world = app.world.clone();
    drop(app);
    world.clock.advance(30 * DAY);
    let app = App::start(world).await;
    app.wire.take_offline(Service::Crud);
    app.run_tasks().await;
    app.wire.heal();
    app.pass(Duration::from_secs(1)).await;
    assert!(is_blocked(&app, &id).await);
}

#[tokio::test]
async fn a_later_date_does_not_undo_an_expiry_that_no_timer_has_seen() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({ "expirationDate": app.date_in(DAY) })).await;
    app.clock.advance(DAY);
    assert_eq!(app.set(&id, json!({ "expirationDate": app.date_in(DAY) })).await.ok()["blocked"], true);
}

#[tokio::test]
async fn the_timer_service_gets_one_timer_that_follows_the_date() {
    let app = Setup::platform().timer().set("TIMER_SERVICE_HEADERS", "Client-Key").start().await;
    let user = App::new_user("ada", json!({ "expirationDate": app.date_in(DAY) }));
    let id = app.post("/users/", user).header("client-key", "k1").header("other", "x").await.ok()["_id"]
        .as_str()
        .unwrap()
        .to_owned();
    let first = app.timer().pending().remove(0);
    assert_eq!(
        (&app.user(&id).await["expirationId"], &first.request["outputMode"]["headers"]),
        (&json!(first.id), &json!({ "client-key": "k1" }))
    );

    app.set(&id, json!({ "name": "Ada" })).await.ok();
    app.wire.verify(Matcher::to(Service::Timer), 1);
    let moved = app.set(&id, json!({ "expirationDate": app.date_in(2 * DAY) })).await.ok();
    let pending: Vec<_> =
        app.timer().pending().iter().map(|timer| json!([timer.id, format!("{:.3}", timer.expires_at)])).collect();
    assert_eq!(pending, [json!([moved["expirationId"], moved["expirationDate"]])]);

    let unset = app.patch(&format!("/users/{id}"), json!({ "$unset": { "expirationDate": true } })).await.ok();
    assert!(unset.get("expirationId").is_none() && app.timer().pending().is_empty());
}

#[tokio::test]
async fn a_callback_blocks_only_who_has_expired() {
    let app = Setup::new().timer().start().await;
    let id = app.create("ada", json!({ "expirationDate": app.date_in(DAY) })).await;
    let timer = app.timer().pending().remove(0).id;
    assert_eq!(app.timer().fire(&timer).await.outcome, Ok(204));
    app.request("POST", "/users/0123456789abcdef01234567/check-expiry").anonymous().await.no_content();
    assert!(!is_blocked(&app, &id).await);
    app.clock.advance(DAY);
    for _ in 0..2 {
        assert_eq!(app.timer().fire(&timer).await.outcome, Ok(204));
    }
    assert!(is_blocked(&app, &id).await);
    assert_eq!(app.get("/audit/?action=user.expired").await.ok().as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn a_timer_error_fails_a_create_and_a_patch_but_not_a_delete() {
    let app = Setup::platform().timer().start().await;
    let id = app.create("ada", json!({ "expirationDate": app.date_in(DAY) })).await;
    app.wire.inject(Matcher::to(Service::Timer), Fault::Status(500), 100);
    app.post("/users/", App::new_user("bruno", json!({ "expirationDate": app.date_in(DAY) })))
        .await
        .error(500, "upstream_error");
    app.set(&id, json!({ "expirationDate": app.date_in(2 * DAY) })).await.error(500, "change_pending");
    app.delete(&format!("/users/{id}")).await.no_content();
    app.wire.heal();
    app.recover().await;
    assert_eq!((app.count().await, app.provider().accounts().len(), app.timer().pending().len()), (0, 0, 0));
}

#[tokio::test]
async fn the_end_of_the_calendar_is_a_date() {
    let app = Setup::new().start().await;
    let id = app.create("ada", json!({ "expirationDate": "9999-12-31T23:59:59Z" })).await;
    assert_eq!(app.user(&id).await["expirationDate"], "9999-12-31T23:59:59.000Z");
    app.set(&id, json!({ "expirationDate": "9999-12-31T23:59:59-01:00" })).await.error(400, "invalid_user");
}

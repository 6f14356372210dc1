use std::time::Duration;

use muster_mocks::{Fault, Matcher, Mock, Rond, RondOptions, Service, Timer, TimerOptions, TimerStatus, Wire};
use serde_json::json;

use super::client::{Answer, Client};

/// Schedules a grant at the Rönd mock, a minute from now.
async fn schedule(wire: &Wire, timer: &Timer, hostname: &str) -> String {
    let body = json!({
        "startDate": wire.now().to_string(),
        "expirationIntervalMs": 60_000,
        "applicantService": "test",
        "payload": { "subjects": ["ada"] },
        "outputMode": {
            "type": "rest",
            "method": "post",
            "protocol": "http",
            "hostname": hostname,
            "path": "/grant/bindings",
            "headers": { "x-token": "kept" },
        },
    });
    Client::of(timer).post("/schedule").json(&body).answer().await.1["expirationId"].as_str().unwrap().to_owned()
}

async fn start() -> (Wire, Timer, Rond, String) {
    let wire = Wire::new();
    let (timer, rond) =
        (Timer::start(&wire, TimerOptions::default()).await, Rond::start(&wire, RondOptions::default()).await);
    let host = rond.url().replace("http://", "");
    (wire, timer, rond, host)
}

#[tokio::test]
async fn a_due_timer_is_tried_until_its_callback_succeeds() {
    let (wire, timer, _rond, host) = start().await;
    schedule(&wire, &timer, &host).await;
    assert_eq!(timer.fire_due(wire.now()).await, []);
    let later = wire.now() + Duration::from_secs(60);
    wire.inject(Matcher::to(Service::Rond), Fault::Status(503), 1);
    for (outcome, status) in [(503, TimerStatus::Pending), (200, TimerStatus::Expired)] {
        assert_eq!(timer.fire_due(later).await[0].outcome, Ok(outcome));
        assert_eq!(timer.timers()[0].status, status);
    }
    wire.verify(Matcher::to(Service::Rond).header("x-token", "kept").json(json!({ "subjects": ["ada"] })), 2);
}

#[tokio::test]
async fn an_aborted_timer_fires_only_when_forced() {
    let (wire, timer, rond, host) = start().await;
    let id = schedule(&wire, &timer, &host).await;
    assert_eq!(Client::of(&timer).post("/abort").json(&json!({ "expirationId": id })).answer().await.0, 204);
    assert_eq!(timer.fire_due(wire.now() + Duration::from_secs(3600)).await, []);
    timer.fire(&id).await;
    assert_eq!(rond.bindings().len(), 1);
}

#[tokio::test]
async fn a_host_that_is_not_loopback_gets_no_call() {
    let (wire, timer, rond, host) = start().await;
    // Were the guard to fail, the unspecified address would still lead only to the mock on this machine.
    let id = schedule(&wire, &timer, &host.replace("127.0.0.1", "0.0.0.0")).await;
    assert!(timer.fire(&id).await.outcome.unwrap_err().contains("loopback"));
    assert_eq!(rond.bindings(), []);
}

use std::time::Duration;

use muster_mocks::{Crud, CrudOptions, Fault, Matcher, Mock, Rond, RondOptions, Service, Wire};
use reqwest::RequestBuilder;
use serde_json::json;

use super::client::{Answer, Client};

async fn start() -> (Wire, Crud, Client) {
    let wire = Wire::new();
    let crud = Crud::start(&wire, CrudOptions::default()).await;
    let client = Client::of(&crud);
    (wire, crud, client)
}

fn create(client: &Client) -> RequestBuilder {
    client.post("/users/").json(&json!({ "userGroup": "user", "name": "Ada" }))
}

#[tokio::test]
async fn verifies_requests_by_their_parts() {
    let (wire, _crud, client) = start().await;
    create(&client).header("miauserid", "operator").answer().await;
    client.get("/users/count?name=Ada").answer().await;
    let posts = Matcher::to(Service::Crud).method("POST").path("/users/*");
    wire.verify(posts.clone().header("miauserid", "operator").json(json!({ "name": "Ada" })), 1);
    wire.verify(posts.json(json!({ "name": "Bruno" })), 0);
    wire.verify(Matcher::any().query("name", "Ada").without_header("miauserid"), 1);
    assert_eq!(wire.requests().iter().map(|it| it.status).collect::<Vec<_>>(), [Some(200); 2]);
}

#[tokio::test]
#[should_panic(expected = "found 0 among:\n  #0 crud GET /users/count -> 200")]
async fn a_failed_verification_lists_the_log() {
    let (wire, _crud, client) = start().await;
    client.get("/users/count").answer().await;
    wire.verify(Matcher::any().method("DELETE"), 1);
}

#[tokio::test]
async fn faults_differ_in_what_is_applied_and_what_is_answered() {
    let (wire, crud, client) = start().await;
    let faults = [
        (Fault::Status(503), Some(503), 0),
        (Fault::Dropped, None, 0),
        (Fault::AnswerLost, None, 1),
        (Fault::Delay(Duration::from_millis(1)), Some(200), 2),
    ];
    faults.iter().enumerate().for_each(|(position, (fault, ..))| wire.inject_at(position, *fault));
    for (fault, status, stored) in faults {
        let answer = create(&client).send().await.ok().map(|response| response.status().as_u16());
        assert_eq!((answer, crud.documents("/users").len()), (status, stored), "{fault:?}");
    }
    assert_eq!(wire.fired(), 4);
}

#[tokio::test]
async fn a_fault_by_matcher_wears_off() {
    let (wire, _crud, client) = start().await;
    wire.inject(Matcher::any().method("POST"), Fault::Status(500), 2);
    assert_eq!(client.get("/users/").answer().await.0, 200);
    for expected in [500, 500, 200] {
        assert_eq!(create(&client).answer().await.0, expected);
    }
}

#[tokio::test]
async fn hanging_requests_outlive_their_callers() {
    for (fault, at_once, in_the_end) in [(Fault::HangBefore, 0, 0), (Fault::HangAfter, 1, 1), (Fault::Late, 0, 1)] {
        let (wire, crud, client) = start().await;
        wire.inject_at(0, fault);
        tokio::select! {
            answer = create(&client).send() => panic!("{fault:?} was answered: {answer:?}"),
            () = wire.hung() => {}
        }
        assert_eq!(crud.documents("/users").len(), at_once, "{fault:?}");
        wire.heal();
        wire.land_late_requests().await;
        assert_eq!(crud.documents("/users").len(), in_the_end, "{fault:?}");
    }
}

#[tokio::test]
async fn a_refusal_defeats_pooled_connections_and_heals_on_the_same_port() {
    let (wire, _crud, client) = start().await;
    let rond = Rond::start(&wire, RondOptions::default()).await;
    let other = Client::of(&rond);
    for (last_call, probe) in [(&client, "/-/healthz"), (&other, "/-/rbac-healthz")] {
        create(&client).answer().await;
        wire.clear();
        wire.refuse_from(1, Service::Crud);
        assert_eq!(last_call.get(probe).answer().await.0, 200);
        assert!(create(&client).send().await.unwrap_err().is_connect());
        assert_eq!((wire.fired(), wire.requests().len()), (1, 1));
        wire.heal();
        assert_eq!(create(&client).answer().await.0, 200);
    }
}

#[tokio::test]
async fn an_offline_or_dropped_mock_refuses_at_once() {
    let (wire, crud, _) = start().await;
    let address = crud.url().replace("http://", "");
    let refusal = || std::net::TcpStream::connect(&address).err().map(|error| error.kind());
    wire.take_offline(Service::Crud);
    assert_eq!(refusal(), Some(std::io::ErrorKind::ConnectionRefused));
    wire.heal();
    assert_eq!(refusal(), None);
    drop(crud);
    wire.heal();
    assert_eq!(refusal(), Some(std::io::ErrorKind::ConnectionRefused));
}

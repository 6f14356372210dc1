//! The exchanges recorded from the real CRUD Service, replayed against Muster with each store.

use muster::internals::{Origin, Record, UserId};
use serde_json::{Value, json};

use crate::{
    mocks::exchanges::{Case, Ids, Recording},
    support::{ALL_STATES, App, Setup},
};

const NOT_OFFERED: [&str; 3] =
    ["bulk create with an explicit state", "patch many", "upsert inserts when nothing matches"];

/// Where Muster answers otherwise on purpose: the status, and whether a user is written.
fn difference(case: &Case, embedded: bool) -> Option<(u16, bool)> {
    Some(match case.name.as_str() {
        "_q that is not JSON" | "create coerces scalars" | "create with null in fields that are not nullable" => {
            (400, false)
        }
        // It names expirationId, which the User Manager does not let a patch touch.
        "$unset" => (400, false),
        "patch to a duplicate email" => (409, false),
        // The field is `password`, which goes to the provider.
        "create with an unknown field" => (200, true),
        "create a second document without email" if embedded => (200, true),
        _ => return None,
    })
}

async fn documents(app: &App) -> Vec<Value> {
    app.get(&format!("/users/?{ALL_STATES}")).await.ok().as_array().unwrap().clone()
}

async fn reset(app: &App, recording: &Recording) -> Vec<Value> {
    let (store, origin) = (&app.backends.store, &Origin::default());
    for document in documents(app).await {
        store.remove(&UserId::parse(document["_id"].as_str().unwrap()).unwrap(), origin).await.unwrap();
    }
    for document in &recording.documents {
        let now = app.service.now();
        store
            .insert(&Record::new(UserId::mint(now), document.as_object().unwrap().clone(), "public", now), origin)
            .await
            .unwrap();
    }
    documents(app).await
}

async fn replay(setup: Setup, recording: &Recording) {
    let embedded = setup.crud.is_none();
    let app = setup.set("USERID_HEADER_KEY", "userid").start().await;
    let key = app.api_key(muster::internals::OperatorRole::Root).await;
    let properties =
        json!({ "name": { "type": "string" }, "age": { "type": "number" }, "address": { "type": "object" } });
    for group in ["admin", "staff", "guest"] {
        let body = json!({ "crudSchema": { "properties": properties }, "authUserCreationDisabled": true });
        app.put(&format!("/groups/{group}"), body).bearer(&key).await.ok();
    }
    let (mut before, mut same) = (reset(&app, recording).await, 0);
    for case in recording.cases.iter().filter(|case| !NOT_OFFERED.contains(&case.name.as_str())) {
        let ids = Ids::of(&before);
        let mut request =
            case.headers.iter().fold(app.request(&case.method, &case.target(&ids)), |r, (k, v)| r.header(k, v));
        if let Some(body) = case.request_body(&ids) {
            request = request.json(body);
        }
        let (reply, after) = (request.await, documents(&app).await);
        let ids = Ids::of(before.iter().chain(&after));
        if let Some(expected) = difference(case, embedded) {
            assert_eq!((reply.status, after != before), expected, "{}: {}", case.name, reply.text());
        } else {
            // Errors have Muster's own shape and wording.
            let body = if case.status < 400 { reply.json.clone() } else { ids.fill_json(&case.response) };
            let outcome =
                case.check_answer(reply.status, &body, &ids).and_then(|()| case.check_changes(&before, &after, &ids));
            assert_eq!(outcome, Ok(()), "{}: {}", case.name, reply.text());
            same += 1;
        }
        if after != before {
            before = reset(&app, recording).await;
        }
    }
    assert_eq!(same, if embedded { 80 } else { 81 });
}

#[tokio::test]
async fn the_embedded_store_answers_as_recorded() {
    replay(Setup::new(), &Recording::load()).await;
}

#[tokio::test]
async fn muster_in_front_of_the_crud_service_answers_as_recorded() {
    let recording = Recording::load();
    replay(Setup::new().crud_with(recording.crud_options()), &recording).await;
}

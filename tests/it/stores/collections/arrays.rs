//! Arrays that hold ObjectIds or dates, which the service shows as text.

use muster_mocks::{Collection, CrudVersion, Fault, Field, FieldType, Matcher, Service};
use serde_json::{Value, json};

use super::{seed, stored, with_version};
use crate::support::{App, encoded};

const RED: &str = "65b00000000000000000000a";
const GREEN: &str = "65b00000000000000000000b";
const BLUE: &str = "65b00000000000000000000c";

async fn start(version: CrudVersion) -> App {
    let users = Collection::users()
        .field(Field::new("teams", FieldType::array_of(FieldType::ObjectId)))
        .field(Field::new("visits", FieldType::array_of(FieldType::RawObject)));
    with_version(version, users).start().await
}

fn object_ids(ids: &[&str]) -> Value {
    ids.iter().map(|id| json!({ "$oid": id })).collect()
}

fn date(day: u8) -> String {
    format!("2021-03-0{day}T08:00:00.000Z")
}

/// As it is stored by a program that writes real dates.
fn visit(day: u8, place: &str) -> Value {
    json!({ "at": { "$date": date(day) }, "place": place })
}

/// As it reads, and as the service stores it.
fn text_visit(day: u8, place: &str) -> Value {
    json!({ "at": date(day), "place": place })
}

#[tokio::test]
async fn object_ids_are_created_added_and_removed() {
    let app = start(CrudVersion::V7).await;
    let id = app.create("ada", json!({ "teams": [RED] })).await;
    let steps: [(Value, &[&str]); 7] = [
        (json!({ "$push": { "teams": GREEN } }), &[RED, GREEN]),
        (json!({ "$addToSet": { "teams": GREEN } }), &[RED, GREEN]),
        (json!({ "$pull": { "teams": BLUE } }), &[RED, GREEN]),
        (json!({ "$set": { "teams": [RED, GREEN, BLUE] } }), &[RED, GREEN, BLUE]),
        (json!({ "$pull": { "teams": GREEN } }), &[RED, BLUE]),
        (json!({ "$set": { "teams": [BLUE] } }), &[BLUE]),
        (json!({ "$pull": { "teams": BLUE } }), &[]),
    ];
    for (patch, expected) in steps {
        assert_eq!(app.patch(&format!("/users/{id}"), patch.clone()).await.ok()["teams"], json!(expected));
        assert_eq!(stored(&app, &id)["teams"], object_ids(expected), "{patch}");
    }
    let refusal = app.set(&id, json!({ "teams": [RED, GREEN] })).await.error(400, "refused_by_store");
    assert!(refusal.contains("one element at a time"), "{refusal}");
    app.create("bruno", json!({ "teams": [] })).await;
}

#[tokio::test]
async fn other_elements_keep_their_dates() {
    let [rome, oslo, bern] = [visit(1, "Rome"), visit(2, "Oslo"), visit(3, "Bern")];
    let new = text_visit(4, "Riga");
    let edits = [
        (json!({ "$push": { "visits": new } }), json!([rome, oslo, bern, new])),
        (json!({ "$push": { "visits": { "$each": [new], "$position": 1 } } }), json!([rome, new, oslo, bern])),
        (json!({ "$push": { "visits": { "$each": [new], "$slice": -3 } } }), json!([oslo, bern, new])),
        (json!({ "$push": { "visits": { "$each": [new], "$position": 0, "$slice": 2 } } }), json!([new, rome])),
        (json!({ "$pull": { "visits": { "place": "Oslo" } } }), json!([rome, bern])),
        (json!({ "$pull": { "visits": { "at": date(1) } } }), json!([oslo, bern])),
        (json!({ "$pull": { "visits": { "place": { "$in": ["Rome", "Bern"] } } } }), json!([oslo])),
        (json!({ "$set": { "visits.$.merge": { "place": "Bergen" } } }), json!([rome, visit(2, "Bergen"), bern])),
        (json!({ "$set": { "visits.$.replace": { "place": "Riga" } } }), json!([rome, { "place": "Riga" }, bern])),
        (json!({ "$set": { "visits": [text_visit(1, "Rome"), text_visit(3, "Bern")] } }), json!([rome, bern])),
    ];
    for version in [CrudVersion::V7, CrudVersion::V6] {
        let app = start(version).await;
        for (patch, expected) in &edits {
            let id = seed(&app, "ada", json!({ "visits": [rome, oslo, bern] }));
            app.patch(&format!("/users/{id}?_q={}", encoded(json!({ "visits.place": "Oslo" }))), patch.clone())
                .await
                .ok();
            assert_eq!(&stored(&app, &id)["visits"], expected, "{patch}");
        }
    }
}

#[tokio::test]
async fn an_edit_that_would_turn_dates_into_text_is_refused_unless_they_are_text_already() {
    let app = start(CrudVersion::V7).await;
    let pull_first = json!({ "$pull": { "visits": { "at": date(2) } } });
    let visits = |visit: fn(u8, &str) -> Value| json!([visit(1, "Rome"), visit(2, "Rome"), visit(3, "Rome")]);
    let id = seed(&app, "ada", json!({ "visits": visits(visit) }));
    let refusal = app.patch(&format!("/users/{id}"), pull_first.clone()).await.error(400, "refused_by_store");
    assert!(refusal.starts_with("visits: holds dates"), "{refusal}");
    assert_eq!(stored(&app, &id)["visits"], visits(visit));

    let id = seed(&app, "bruno", json!({ "visits": visits(text_visit) }));
    app.patch(&format!("/users/{id}"), pull_first).await.ok();
    assert_eq!(stored(&app, &id)["visits"], json!([text_visit(1, "Rome"), text_visit(3, "Rome")]));
}

#[tokio::test]
async fn a_pull_that_version_6_cannot_make_is_not_called_a_success() {
    let app = start(CrudVersion::V6).await;
    let id = seed(&app, "ada", json!({ "teams": object_ids(&[RED, GREEN]) }));
    let pulled = app.patch(&format!("/users/{id}"), json!({ "$pull": { "teams": RED } })).await;
    assert!(pulled.error(500, "upstream_error").contains("left the element in teams"));
    app.recover().await;
    assert_eq!(stored(&app, &id)["teams"], object_ids(&[RED, GREEN]));
}

#[tokio::test]
async fn a_push_whose_answer_is_lost_adds_one_element() {
    let app = start(CrudVersion::V7).await;
    let id = app.create("ada", json!({ "teams": [RED] })).await;
    app.wire.inject(Matcher::to(Service::Crud).method("PATCH"), Fault::AnswerLost, 1);
    app.patch(&format!("/users/{id}"), json!({ "$push": { "teams": GREEN } })).await.ok();
    assert_eq!(stored(&app, &id)["teams"], object_ids(&[RED, GREEN]));
}

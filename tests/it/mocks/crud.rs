use muster_mocks::{Collection, Crud, CrudOptions, CrudVersion, Mock, UniqueIndex, Wire};
use serde_json::{Value, json};

use super::client::{Answer, Client, json_file};
use super::exchanges::{Ids, Recording};

const ID: &str = "0123456789abcdef01234567";
const ALL_STATES: &str = "PUBLIC,DRAFT,TRASH,DELETED";

async fn start(options: CrudOptions) -> (Crud, Client) {
    let crud = Crud::start(&Wire::new(), options).await;
    let client = Client::of(&crud);
    (crud, client)
}

fn with_unique_email() -> CrudOptions {
    CrudOptions { users: Collection::users().unique(UniqueIndex::when_present("email")), ..CrudOptions::default() }
}

fn user(email: &str) -> Value {
    json!({ "userGroup": "user", "email": email })
}

#[tokio::test]
async fn reproduces_every_recorded_exchange() {
    let recording = Recording::load();
    let (crud, client) = start(recording.crud_options()).await;
    let mut failures = Vec::new();
    for case in &recording.cases {
        crud.reset();
        assert_eq!(client.post("/users/bulk").json(&recording.documents).answer().await.0, 200);
        let before = crud.documents("/users");
        let ids = Ids::of(&before);
        let start = client.request(&case.method, &case.target(&ids));
        let request = case.headers.iter().fold(start, |request, (name, value)| request.header(name, value));
        let (status, body) = case.request_body(&ids).iter().fold(request, |it, body| it.json(body)).answer().await;
        let after = crud.documents("/users");
        let ids = Ids::of(before.iter().chain(&after));
        let outcome = case.check_answer(status, &body, &ids).and(case.check_changes(&before, &after, &ids));
        failures.extend(outcome.err().map(|problem| format!("{}: {problem}", case.name)));
    }
    assert_eq!(recording.cases.len(), 90);
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[tokio::test]
async fn version_6_words_its_refusals_differently() {
    let (crud, client) = start(CrudOptions { version: CrudVersion::V6, ..with_unique_email() }).await;
    let state = format!("/users/{}/state", crud.seed("/users", user("ada@example.com")));
    assert_eq!(client.post("/users/").json(&user("ada@example.com")).answer().await.0, 422);
    assert_eq!(client.post(&state).json(&json!({ "stateTo": "PUBLIC" })).answer().await.0, 404);
    assert_eq!(client.post(&state).json(&json!({ "stateTo": "DELETED" })).answer().await.0, 404);
    assert_eq!(client.get("/users/").query(&[("_q", r#"{"roles":{"$size":0}}"#)]).answer().await.0, 500);
    assert_eq!(client.get("/-/healthz").answer().await.1["version"], "6.10.4");
}

#[tokio::test]
async fn a_query_that_the_database_rejects_closes_a_list_and_fails_a_count() {
    let (_crud, client) = start(CrudOptions::default()).await;
    let query = [("_q", r#"{"name":{"$regex":"("}}"#)];
    assert!(client.get("/users/").query(&query).send().await.is_err());
    assert!(client.get("/users/").header("acl_rows", "[]").send().await.is_err());
    assert_eq!(client.get("/users/count").query(&query).answer().await.0, 500);
}

#[tokio::test]
async fn refuses_a_long_head_and_an_empty_json_body() {
    let (_crud, client) = start(CrudOptions::default()).await;
    let among = |count| [("_q", json!({ "_id": { "$in": vec![ID; count] } }).to_string())];
    assert_eq!(client.get("/users/").query(&among(400)).answer().await.0, 200);
    assert_eq!(client.get("/users/").query(&among(500)).answer().await.0, 431);
    let (status, body) = client.request("DELETE", "/users/").header("content-type", "application/json").answer().await;
    assert_eq!((status, &body["code"]), (400, &json!("FST_ERR_CTP_EMPTY_JSON_BODY")));
}

#[tokio::test]
async fn an_upsert_keeps_the_callers_id_and_copies_acl_rows_into_the_document() {
    let (crud, client) = start(CrudOptions::default()).await;
    for email in ["first@example.com", "second@example.com"] {
        let query = [("_q", json!({ "_id": ID }).to_string()), ("_st", ALL_STATES.into())];
        let request = client.post("/users/upsert-one").query(&query).header("acl_rows", r#"[{"name":"leak"}]"#);
        let (status, body) = request.json(&json!({ "$setOnInsert": user(email) })).answer().await;
        assert_eq!((status, &body["_id"], &body["email"]), (200, &json!(ID), &json!("first@example.com")));
    }
    assert_eq!(crud.documents("/users").len(), 1);
    assert_eq!(crud.document("/users", ID).unwrap()["name"], "leak");
}

#[tokio::test]
async fn a_patch_conditional_on_updated_at_applies_once() {
    let (crud, client) = start(CrudOptions::default()).await;
    crud.seed("/users", json!({ "_id": ID, "userGroup": "user", "updatedAt": "2020-01-01T00:00:00Z" }));
    for expected in [200, 404] {
        let request = client.request("PATCH", &format!("/users/{ID}?updatedAt=2020-01-01T00:00:00.000Z"));
        assert_eq!(request.json(&json!({ "$inc": { "age": 1 } })).answer().await.0, expected);
    }
    assert_eq!(crud.document("/users", ID).unwrap()["age"], 1);
}

#[tokio::test]
async fn a_bulk_create_keeps_what_came_before_a_duplicate() {
    let (crud, client) = start(with_unique_email()).await;
    let nameless = json!({ "userGroup": "user" });
    let users = json!([nameless, nameless, user("a@example.com"), user("a@example.com"), user("b@example.com")]);
    assert_eq!(client.post("/users/bulk").json(&users).answer().await.0, 409);
    assert_eq!(crud.documents("/users").len(), 3);
}

#[tokio::test]
async fn an_import_keeps_ids_and_states_and_a_patch_import_resets_the_state() {
    let (crud, client) = start(CrudOptions::default()).await;
    let import = |method, record: Value| {
        client.request(method, "/users/import").multipart(json_file("file", json!([record]).to_string())).answer()
    };
    assert_eq!(import("POST", json!({ "_id": ID, "userGroup": "a", "__STATE__": "TRASH", "odd": 1 })).await.0, 201);
    let stored = crud.document("/users", ID).unwrap();
    assert_eq!((&stored["__STATE__"], stored.get("odd")), (&json!("TRASH"), None));
    assert_eq!(import("POST", json!({ "_id": ID, "userGroup": "a" })).await.0, 409);
    let (_, refusal) = import("POST", json!({ "userGroup": "a", "age": "old" })).await;
    assert_eq!(refusal["message"], "(index: 0, /age) must be number");
    assert_eq!(import("PATCH", json!({ "_id": ID, "userGroup": "b" })).await.0, 200);
    assert_eq!(crud.document("/users", ID).unwrap()["__STATE__"], "PUBLIC");
}

#[tokio::test]
async fn patches_fail_in_the_services_odd_ways() {
    let (crud, client) = start(CrudOptions::default()).await;
    let id = crud.seed("/users", json!({ "userGroup": "user", "roles": ["b"], "address": { "city": "Bari" } }));
    let patch = |body: Value| client.request("PATCH", &format!("/users/{id}")).json(&body);
    for (body, code) in [
        (json!({ "$set": { "age": 1 }, "$inc": { "age": 1 } }), "40"),
        (json!({ "$inc": { "address.city": 1 } }), "14"),
        (json!({ "$set": { "address.city.x": 1 } }), "28"),
        (json!({ "$set": { "roles.$.replace": "x" } }), "2"),
    ] {
        assert_eq!(patch(body).answer().await.1["code"], code);
    }
    let guarded = |body| patch(body).header("acl_write_columns", "age").answer();
    assert_eq!(guarded(json!({ "$set": { "name": "x" } })).await.0, 500);
    let push = json!({ "$push": { "roles": { "$each": ["c", "a"], "$sort": 1, "$slice": -2 } } });
    assert_eq!(guarded(push).await.1["roles"], json!(["b", "c"]));
}

#[tokio::test]
async fn lookups_and_pages_follow_changes() {
    let (crud, client) = start(CrudOptions::default()).await;
    let ids: Vec<_> = (0..30).map(|index| crud.seed("/users", user(&format!("{index}@example.com")))).collect();
    let count = |email: &str| client.get("/users/count").query(&[("email", email)]).answer();
    assert_eq!(count("3@example.com").await.1, 1);
    crud.edit("/users", &ids[3], |document| document["email"] = "4@example.com".into());
    assert_eq!((count("3@example.com").await.1, count("4@example.com").await.1), (json!(0), json!(2)));

    assert_eq!(client.get("/users/").answer().await.1.as_array().unwrap().len(), 25);
    let after = json!({ "_id": { "$gt": ids[27] } }).to_string();
    let page = client.get("/users/").query(&[("_q", &*after), ("_s", "_id"), ("_p", "_id")]).answer().await.1;
    assert_eq!(page, json!([{ "_id": ids[28] }, { "_id": ids[29] }]));
    let export = client.get("/users/export").answer().await.1;
    assert_eq!(export.as_str().unwrap().lines().count(), 30);
}

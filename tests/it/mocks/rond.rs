//! The Rönd mock reproduces what the real Rönd answered, and what it did to its bindings.

use muster_mocks::{Collection, Crud, CrudOptions, Rond, RondOptions, Wire};
use regex::Regex;
use serde_json::{Value, json};

use super::client::Client;

/// Each binding by its id, without the fields that the CRUD Service adds. Rönd's random ids become `{uuid}`.
fn by_id(documents: &[Value]) -> serde_json::Map<String, Value> {
    let entry = |document: &Value| {
        let mut document: Value = serde_json::from_str(&without_uuids(&document.to_string())).unwrap();
        let added = ["_id", "creatorId", "createdAt", "updaterId", "updatedAt"];
        document.as_object_mut().unwrap().retain(|name, _| !added.contains(&name.as_str()));
        (document["bindingId"].as_str().unwrap().to_owned(), document)
    };
    documents.iter().map(entry).collect()
}

fn without_uuids(text: &str) -> String {
    static UUID: std::sync::LazyLock<Regex> =
        std::sync::LazyLock::new(|| Regex::new("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}").unwrap());
    UUID.replace_all(text, "{uuid}").into_owned()
}

/// The mocks, set up as the real services were for this case.
async fn start(case: &Value, documents: &[Value]) -> (Crud, Rond) {
    let wire = Wire::new();
    let bindings = Collection::bindings().default_state(case["defaultState"].as_str().unwrap_or("PUBLIC"));
    let max_limit = case["maxLimit"].as_u64().unwrap_or(200) as usize;
    let crud = Crud::start(&wire, CrudOptions { others: vec![bindings], max_limit, ..CrudOptions::default() }).await;
    let copy = |number| json!({ "bindingId": format!("copy-{number}"), "subjects": ["dario"] });
    for document in documents.iter().cloned().chain((0..case["copies"].as_u64().unwrap_or(0)).map(copy)) {
        crud.seed("/bindings", document);
    }
    let rond = Rond::start_on(&wire, RondOptions::default(), &crud, "/bindings").await;
    (crud, rond)
}

#[tokio::test]
async fn it_reproduces_the_recorded_exchanges() {
    let recording: Value = serde_json::from_str(include_str!("../../data/rond-exchanges.json")).unwrap();
    let documents = recording["documents"].as_array().unwrap();
    let cases = recording["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 43);
    for case in cases {
        let name = &case["name"];
        let (crud, rond) = start(case, documents).await;
        let body = case.get("body").map(Value::to_string).or(case["text"].as_str().map(str::to_owned));
        let request = Client::of(&rond).request(case["method"].as_str().unwrap(), case["path"].as_str().unwrap());
        let response = request.body(body.unwrap_or_default()).send().await.unwrap();

        assert_eq!(response.status().as_u16(), case["status"], "{name}");
        let content_type = response.headers().get("content-type").map(|value| value.to_str().unwrap());
        assert_eq!(content_type, case["contentType"].as_str(), "{name}");
        let text = without_uuids(&response.text().await.unwrap());
        let mut answer = if text.is_empty() { Value::Null } else { serde_json::from_str(&text).unwrap_or(text.into()) };
        // The wording of a syntax error is the JSON parser's.
        if case["parserError"] == true && answer["error"].is_string() {
            answer["error"] = case["response"]["error"].clone();
        }
        assert_eq!(answer, case["response"], "{name}");

        let mut expected = by_id(documents);
        expected.extend(by_id(case["written"].as_array().unwrap()));
        expected.retain(|id, _| !case["removed"].as_array().unwrap().contains(&id.as_str().into()));
        let mut stored = by_id(&crud.documents("/bindings"));
        let with_copies = stored.len();
        stored.retain(|id, _| !id.starts_with("copy-"));
        assert_eq!((with_copies - stored.len()) as u64, case["copiesLeft"].as_u64().unwrap_or(0), "{name}");
        assert_eq!(stored, expected, "{name}");
    }
}

//! The CRUD mock against answers recorded from collections with string ids, typed arrays and a low limit.

use muster_mocks::{Collection, Crud, CrudOptions, CrudVersion, Encryption, Field, FieldType, Mock, Wire};
use serde_json::{Value, json};

use super::client::{Answer, Client, json_file};
use super::exchanges::{Case, Ids};

const COLLECTIONS: [&str; 3] = ["/users", "/people", "/drafts"];

/// The mock, set up as the real service was.
fn options(version: CrudVersion) -> CrudOptions {
    let users = Collection::users()
        .field(Field::new("teams", FieldType::array_of(FieldType::ObjectId)))
        .field(Field::new("visits", FieldType::array_of(FieldType::RawObject)))
        .field(Field::new("nickname", FieldType::String).nullable())
        .field(Field::new("birthday", FieldType::Date).nullable())
        .field(Field::new("tags", FieldType::array_of(FieldType::String)).nullable());
    let at = |path: &str| Collection { path: path.into(), ..users.clone() };
    let others = vec![at("/people").string_ids(), at("/drafts").default_state("DRAFT")];
    CrudOptions { version, max_limit: 10, users, others, ..CrudOptions::default() }
}

fn documents(crud: &Crud) -> Vec<Value> {
    COLLECTIONS.iter().flat_map(|path| crud.documents(path)).collect()
}

/// Besides the keys of a `Case`, `recorded` may have a `file` to upload and the `pointers` to which its answer was cut.
async fn replay(crud: &Crud, client: &Client, recorded: &Value) -> Result<(), String> {
    let case: Case = serde_json::from_value(recorded.clone()).unwrap();
    let before = documents(crud);
    let mut request = client.request(&case.method, &case.target(&Ids::of(&before)));
    request = case.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
    if let Some(file) = recorded.get("file") {
        request = request.multipart(json_file("file", file.to_string()));
    } else if !case.body.is_null() {
        request = request.json(&case.body);
    }
    let (status, mut body) = request.answer().await;
    if let Some(pointers) = recorded["pointers"].as_array() {
        body = pointers.iter().map(|at| body.pointer(at.as_str().unwrap()).cloned().unwrap_or_default()).collect();
    }
    let after = documents(crud);
    let ids = Ids::of(before.iter().chain(&after));
    case.check_answer(status, &body, &ids).and(case.check_changes(&before, &after, &ids))
}

#[test]
fn a_definition_may_declare_string_ids_and_encryption() {
    let encrypted =
        |searchable| json!({ "type": "string", "encryption": { "enabled": true, "searchable": searchable } });
    let properties = json!({ "_id": { "type": "string" }, "email": encrypted(true), "name": encrypted(false) });
    let definition = json!({ "endpointBasePath": "/users", "schema": { "properties": properties } });
    let users = Collection::from_definition(&definition).unwrap();
    assert_eq!(users.id_type, FieldType::String);
    assert_eq!(
        [users.encrypted["email"], users.encrypted["name"]],
        [Encryption::Searchable, Encryption::NotSearchable]
    );
}

#[tokio::test]
async fn reproduces_every_recorded_exchange_of_both_versions() {
    let recording: Value = serde_json::from_str(include_str!("../../data/crud-collections.json")).unwrap();
    let cases = recording["cases"].as_array().unwrap();
    let mut failures = Vec::new();
    for version in [CrudVersion::V7, CrudVersion::V6] {
        let crud = Crud::start(&Wire::new(), options(version)).await;
        let client = Client::of(&crud);
        for mut case in cases.iter().cloned() {
            if let (CrudVersion::V6, Value::Object(differences)) = (version, case["version6"].clone()) {
                case.as_object_mut().unwrap().extend(differences);
            }
            crud.reset();
            for (path, documents) in recording["documents"].as_object().unwrap() {
                for document in documents.as_array().unwrap() {
                    crud.seed(path, document.clone());
                }
            }
            let outcome = replay(&crud, &client, &case).await;
            failures.extend(outcome.err().map(|problem| format!("{version:?}, {}: {problem}", case["name"])));
        }
    }
    assert_eq!(cases.len(), 58);
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

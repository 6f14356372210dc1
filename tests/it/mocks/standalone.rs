//! The `muster-mocks` command: its flags, its stubs and its control API.

use muster_mocks::standalone::{Arguments, Standalone};
use serde_json::{Value, json};
use tokio_util::task::AbortOnDropHandle;

use super::client::{Answer, Client};

struct Running {
    exports: String,
    control: Client,
    crud: Client,
    _server: AbortOnDropHandle<std::io::Result<()>>,
}

fn exported<'a>(exports: &'a str, name: &str) -> Option<&'a str> {
    exports.lines().find_map(|line| line.strip_prefix(&format!("export {name}=")))
}

async fn try_start(words: &[&str]) -> Result<Running, String> {
    let mocks = Standalone::start(&Arguments::from_words(words.iter().copied())?).await.map_err(|it| it.to_string())?;
    let exports = mocks.exports();
    let client = |name| Client::at(exported(&exports, name).unwrap());
    let _server = AbortOnDropHandle::new(tokio::spawn(mocks.serve()));
    Ok(Running { control: client("MOCKS_CONTROL_URL"), crud: client("CRUD_SERVICE"), exports, _server })
}

async fn start(words: &[&str]) -> Running {
    try_start(words).await.unwrap()
}

impl Running {
    async fn stub(&self, mapping: Value) -> (u16, Value) {
        self.control.post("/__admin/mappings").json(&mapping).answer().await
    }

    async fn count(&self) -> Value {
        self.crud.get("/users/count").answer().await.1
    }
}

fn count_is(body: u32) -> Value {
    json!({ "request": { "urlPath": "/users/count" }, "response": { "jsonBody": body } })
}

fn with(mut mapping: Value, more: Value) -> Value {
    mapping.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    mapping
}

fn folder_with(name: &str, content: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), content).unwrap();
    folder
}

#[tokio::test]
async fn the_settings_follow_the_flags() {
    let mocks =
        start(&["--host", "127.0.0.1", "--advertised-host", "localhost", "--provider", "auth0", "--rond"]).await;
    for name in ["CRUD_SERVICE", "MUSTER_AUTH0_URL", "MUSTER_BINDINGS_URL", "MOCKS_CONTROL_URL"] {
        assert!(exported(&mocks.exports, name).unwrap().starts_with("http://localhost:"), "{}", mocks.exports);
    }
    assert_eq!(exported(&mocks.exports, "MUSTER_HOST"), Some("127.0.0.1"));
    assert_eq!(exported(&mocks.exports, "USERID_HEADER_KEY"), Some("miauserid"));

    let mocks = start(&["--access", "token", "--provider", "none"]).await;
    assert_eq!(exported(&mocks.exports, "USERID_HEADER_KEY"), None);
    for (path, flag) in [("/mails", "--provider"), ("/bindings", "--rond"), ("/timers", "--timer")] {
        let (status, body) = mocks.control.get(path).answer().await;
        assert!(status == 404 && body.as_str().unwrap().contains(flag), "{body}");
    }
    assert!(try_start(&["--advertised-host", "a b"]).await.err().unwrap().contains("host name"));
}

#[tokio::test]
async fn a_verification_mail_is_listed() {
    let mocks = start(&[]).await;
    let provider = Client::at(exported(&mocks.exports, "AUTH_SERVICE").unwrap());
    provider.post("/users").json(&json!({ "email": "ada@example.com", "password": "Blue-horse-42" })).answer().await;
    let (_, mails) = mocks.control.get("/mails").answer().await;
    assert_eq!(mails, json!([{ "kind": "verification", "to": "ada@example.com" }]));
}

#[tokio::test]
async fn a_request_pattern_matches_as_wiremocks_does() {
    let mocks = start(&[]).await;
    let body = r#"{"name":"Ada","roles":["a","b"]}"#;
    let request = mocks.crud.post("/users/validate?x=a%20b&x=c").header("x-one", "Uno").header("cookie", "sid=1");
    request.body(body).send().await.unwrap();
    let roles = |roles: Value, more: Value| json!({ "bodyPatterns": [with(json!({ "equalToJson": { "roles": roles } }), more)] });
    let cases = [
        (json!({ "method": "ANY", "service": "crud" }), 1),
        (json!({ "method": "GET" }), 0),
        (json!({ "service": "rond" }), 0),
        (json!({ "url": "/users/validate?x=a%20b&x=c" }), 1),
        (json!({ "url": "/users/validate" }), 0),
        (json!({ "urlPath": "/users/validate" }), 1),
        (json!({ "urlPattern": "/users/.*x=c" }), 1),
        (json!({ "urlPathPattern": "/users/v[a-z]+" }), 1),
        (json!({ "urlPathPattern": "/users|validate" }), 0),
        (json!({ "queryParameters": { "x": { "equalTo": "a b" }, "y": { "absent": true } } }), 1),
        (json!({ "queryParameters": { "x": { "absent": true } } }), 0),
        (json!({ "headers": { "X-One": { "equalTo": "uno", "caseInsensitive": true } } }), 1),
        (json!({ "headers": { "x-one": { "equalTo": "uno" } } }), 0),
        (json!({ "headers": { "x-one": { "matches": "U.." }, "x-two": { "doesNotMatch": ".*" } } }), 1),
        (json!({ "cookies": { "sid": { "equalTo": "1" } } }), 1),
        (json!({ "bodyPatterns": [{ "contains": "Ada" }, { "doesNotContain": "Bruno" }, { "equalToJson": body }] }), 1),
        (roles(json!(["a", "b"]), json!({})), 0),
        (roles(json!(["b", "a"]), json!({ "ignoreExtraElements": true })), 0),
        (roles(json!(["b", "a"]), json!({ "ignoreExtraElements": true, "ignoreArrayOrder": true })), 1),
        (roles(json!(["a", "a"]), json!({ "ignoreExtraElements": true, "ignoreArrayOrder": true })), 0),
    ];
    for (pattern, count) in cases {
        let answer = mocks.control.post("/__admin/requests/count").json(&pattern).answer().await;
        assert_eq!(answer, (200, json!({ "count": count })), "{pattern}");
    }
    let (_, found) = mocks.control.post("/__admin/requests/find").json(&json!({})).answer().await;
    assert_eq!(found["requests"][0]["body"], body);
}

#[tokio::test]
async fn priority_then_age_picks_the_stub_and_a_reset_brings_back_the_files() {
    let folder = folder_with("count.json", &json!({ "mappings": [count_is(1)] }).to_string());
    let mocks = start(&["--mappings", folder.path().to_str().unwrap()]).await;
    assert_eq!(mocks.count().await, 1);
    mocks.stub(with(count_is(2), json!({ "priority": 1, "id": "first" }))).await;
    assert_eq!(mocks.stub(count_is(3)).await.0, 201);
    assert_eq!(mocks.count().await, 2);
    assert_eq!(mocks.control.get("/__admin/mappings/first").answer().await.1["priority"], 1);
    for status in [200, 404] {
        assert_eq!(mocks.control.request("DELETE", "/__admin/mappings/first").answer().await.0, status);
    }
    assert_eq!(mocks.count().await, 3);
    assert_eq!(mocks.control.get("/__admin/mappings").answer().await.1["meta"]["total"], 2);
    mocks.control.request("DELETE", "/__admin/mappings").answer().await;
    assert_eq!(mocks.count().await, 0);
    mocks.control.post("/reset").answer().await;
    assert_eq!(mocks.count().await, 1);
}

#[tokio::test]
async fn a_scenario_answers_once_and_a_stubbed_write_changes_nothing() {
    let mocks = start(&[]).await;
    let response =
        json!({ "status": 503, "body": "later", "headers": { "Retry-After": "7" }, "fixedDelayMilliseconds": 50 });
    let once = json!({ "scenarioName": "busy", "requiredScenarioState": "Started", "newScenarioState": "free" });
    mocks.stub(with(json!({ "request": { "method": "POST" }, "response": response }), once)).await;
    let create = || mocks.crud.post("/users/").json(&json!({ "userGroup": "user" }));

    let started = std::time::Instant::now();
    let stubbed = create().send().await.unwrap();
    assert!(started.elapsed().as_millis() >= 50 && stubbed.status() == 503 && stubbed.headers()["retry-after"] == "7");
    assert_eq!(stubbed.text().await.unwrap(), "later");
    assert_eq!(mocks.count().await, 0);
    assert_eq!(create().answer().await.0, 200);

    mocks.stub(json!({ "request": { "method": "POST" }, "response": { "fault": "EMPTY_RESPONSE" } })).await;
    assert!(create().send().await.is_err());
    assert_eq!(mocks.count().await, 1);
}

#[tokio::test]
async fn a_mapping_that_cannot_be_honoured_is_refused_by_name() {
    let mocks = start(&[]).await;
    let cases = [
        (json!({ "request": { "bodyPatterns": [{ "matchesXPath": "/a" }] } }), "matchesXPath"),
        (json!({ "request": { "urlPattern": "(" } }), "regex"),
        (json!({ "response": { "proxyBaseUrl": "" } }), "proxyBaseUrl"),
        (json!({ "response": { "status": 99 } }), "status"),
        (json!({ "response": { "body": "", "jsonBody": {} } }), "only one"),
        (json!({ "response": { "headers": { "a": "b\nc" } } }), "header"),
        (json!({ "newScenarioState": "next" }), "scenarioName"),
    ];
    for (fault, named) in cases {
        let (status, body) = mocks.stub(with(count_is(1), fault)).await;
        assert!(status == 422 && body.as_str().unwrap().contains(named), "{body}");
    }
    assert_eq!(mocks.count().await, 0);
}

fn people(more: Value) -> String {
    let properties = json!({
        "_id": { "type": "string", "__mia_configuration": { "type": "ObjectId" } },
        "email": { "type": "string" },
        "phone": { "type": "string", "__mia_configuration": { "encryption": { "enabled": true, "searchable": false } } },
        "born": { "type": "string", "format": "date-time", "nullable": true },
    });
    let index = json!({ "name": "one_email", "unique": true, "fields": [{ "name": "email", "order": 1 }] });
    let schema = json!({ "type": "object", "required": ["_id", "email"], "properties": properties });
    with(json!({ "name": "people", "endpointBasePath": "/people", "schema": schema, "indexes": [index] }), more)
        .to_string()
}

#[tokio::test]
async fn a_collection_defined_by_a_schema_is_enforced() {
    let folder = folder_with("people.json", &people(json!({})));
    let mocks = start(&["--collections", folder.path().to_str().unwrap()]).await;
    let cases = [
        (json!({ "email": "a", "born": null }), 200),
        (json!({ "email": "a" }), 409),
        (json!({ "email": "b", "born": "yesterday" }), 400),
        (json!({ "born": null }), 400),
    ];
    for (person, status) in cases {
        assert_eq!(mocks.crud.post("/people/").json(&person).answer().await.0, status, "{person}");
    }
    assert_eq!(mocks.crud.get("/people/count?_st=DRAFT").answer().await.1, 1);
    assert_eq!(mocks.crud.get("/people/count?email=a").answer().await.0, 200);
    assert_ne!(mocks.crud.get("/people/count?phone=1").answer().await.0, 200);
}

#[tokio::test]
async fn a_bad_collection_stops_the_start_and_is_named() {
    let odd_field = json!({ "schema": { "properties": { "size": { "type": "huge" } } } });
    let cases = [
        ("people.json", "{".to_owned(), "people.json: it is not JSON"),
        ("people.js", String::new(), "people.js is JavaScript"),
        ("people.json", people(odd_field), "field size: the type huge"),
        ("people.json", people(json!({ "defaultState": "NEW" })), "defaultState"),
        ("people.json", people(json!({ "endpointBasePath": "people" })), "endpointBasePath must"),
        ("people.json", people(json!({ "endpointBasePath": "/others" })), "--users-endpoint is /people"),
    ];
    for (name, content, named) in cases {
        let folder = folder_with(name, &content);
        let words = ["--collections", folder.path().to_str().unwrap(), "--users-endpoint", "/people"];
        let error = try_start(&words).await.err().unwrap();
        assert!(error.contains(named), "{error}");
    }
}

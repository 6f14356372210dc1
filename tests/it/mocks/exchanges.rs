//! Loads the exchanges recorded from the real CRUD Service, and compares answers with them.

use std::collections::BTreeMap;

use jiff::Timestamp;
use muster_mocks::{Collection, CrudOptions, Field, FieldType, UniqueIndex};
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
pub struct Recording {
    pub service: Settings,
    /// The definitions of the fields, system fields included.
    pub collection: Vec<Value>,
    /// What the collection holds before each case, in the order of creation.
    pub documents: Vec<Value>,
    pub cases: Vec<Case>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Settings {
    pub base_path: String,
    pub default_state: String,
    pub user_id_header: String,
}

#[derive(Clone, Deserialize)]
pub struct Case {
    pub name: String,
    pub method: String,
    pub path: String,
    pub query: BTreeMap<String, String>,
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
    /// Null for none.
    pub body: Value,
    pub status: u16,
    /// Null for an empty one.
    pub response: Value,
    #[serde(default)]
    pub changes: Changes,
}

#[derive(Clone, Default, Deserialize)]
pub struct Changes {
    pub written: Vec<Value>,
    /// Usernames.
    pub removed: Vec<String>,
}

/// The `_id` of each username, which the recording writes as `{id:username}`.
pub struct Ids(BTreeMap<String, String>);

impl Recording {
    pub fn load() -> Self {
        serde_json::from_str(include_str!("../../data/crud-exchanges.json")).unwrap()
    }

    /// The mock, set up as the real service was.
    pub fn crud_options(&self) -> CrudOptions {
        let mut users = Collection::new(&self.service.base_path).default_state(&self.service.default_state);
        // System fields are the ones that do not say whether they are nullable.
        for definition in self.collection.iter().filter(|definition| definition.get("nullable").is_some()) {
            let name = definition["name"].as_str().unwrap();
            let (required, nullable) = (definition["required"] == true, definition["nullable"] == true);
            users = users.field(Field { name: name.into(), kind: field_type(definition), required, nullable });
            if definition["unique"] == true {
                users = users.unique(UniqueIndex::on(name));
            }
        }
        CrudOptions { users, user_id_header: self.service.user_id_header.clone(), ..CrudOptions::default() }
    }
}

fn field_type(definition: &Value) -> FieldType {
    match definition["type"].as_str().unwrap() {
        "string" => FieldType::String,
        "number" => FieldType::Number,
        "boolean" => FieldType::Boolean,
        "Date" => FieldType::Date,
        "RawObject" => FieldType::RawObject,
        "Array" => FieldType::array_of(field_type(&definition["items"])),
        other => panic!("unknown field type {other}"),
    }
}

impl Ids {
    /// To check a case, pass the documents from both before and after it, since it may create or remove some.
    pub fn of<'a>(documents: impl IntoIterator<Item = &'a Value>) -> Self {
        let pair = |document: &Value| Some((document["username"].as_str()?.into(), document["_id"].as_str()?.into()));
        Self(documents.into_iter().filter_map(pair).collect())
    }

    pub fn fill(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, (username, id)| text.replace(&format!("{{id:{username}}}"), id))
    }

    pub fn fill_json(&self, value: &Value) -> Value {
        serde_json::from_str(&self.fill(&value.to_string())).unwrap()
    }
}

impl Case {
    /// The path and the encoded query string.
    pub fn target(&self, ids: &Ids) -> String {
        let pairs = self.query.iter().map(|(name, value)| (name, ids.fill(value)));
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        format!("{}{}{query}", ids.fill(&self.path), if query.is_empty() { "" } else { "?" })
    }

    pub fn request_body(&self, ids: &Ids) -> Option<Value> {
        (!self.body.is_null()).then(|| ids.fill_json(&self.body))
    }

    pub fn check_answer(&self, status: u16, body: &Value, ids: &Ids) -> Result<(), String> {
        if status != self.status {
            return Err(format!("expected status {} but got {status} with {body}", self.status));
        }
        let mut expected = ids.fill_json(&self.response);
        // The wording of a syntax error is the JSON parser's, and changes with its version.
        let is_malformed = self.query.get("_q").is_some_and(|query| serde_json::from_str::<Value>(query).is_err());
        if is_malformed && body["message"].is_string() {
            expected["message"] = body["message"].clone();
        }
        compare(&expected, body, "answer")
    }

    /// The recorded documents must be written or gone, and all others untouched.
    pub fn check_changes(&self, before: &[Value], after: &[Value], ids: &Ids) -> Result<(), String> {
        let by_username = |documents: &[Value]| -> serde_json::Map<_, _> {
            documents.iter().map(|it| (it["username"].as_str().unwrap_or_default().into(), ids.fill_json(it))).collect()
        };
        let mut expected = by_username(before);
        expected.extend(by_username(&self.changes.written));
        expected.retain(|username, _| !self.changes.removed.contains(username));
        if expected.len() != after.len() {
            return Err(format!("expected {} documents but found {}", expected.len(), after.len()));
        }
        compare(&expected.into(), &by_username(after).into(), "documents")
    }
}

/// Objects are compared without regard to key order, and `{timestamp}` stands for any time in the service's form.
pub fn compare(expected: &Value, actual: &Value, place: &str) -> Result<(), String> {
    let is_timestamp = |text: &str| text.parse::<Timestamp>().is_ok_and(|time| format!("{time:.3}") == text);
    match (expected, actual) {
        (Value::Object(wanted), Value::Object(found))
            if wanted.len() == found.len() && wanted.keys().all(|key| found.contains_key(key)) =>
        {
            wanted.iter().try_for_each(|(key, value)| compare(value, &found[key], &format!("{place}.{key}")))
        }
        (Value::Array(wanted), Value::Array(found)) if wanted.len() == found.len() => {
            (0..wanted.len()).try_for_each(|index| compare(&wanted[index], &found[index], &format!("{place}[{index}]")))
        }
        (_, Value::String(text)) if expected == "{timestamp}" && is_timestamp(text) => Ok(()),
        _ if expected == actual => Ok(()),
        _ => Err(format!("{place}: expected {expected} but got {actual}")),
    }
}

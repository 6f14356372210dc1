//! What the service says about its collections: `GET /schema`, and a part of `GET /documentation/json`.

use serde_json::{Map, Value, json};

use super::collection::STAMPS;
use super::{Collection, FieldType, cast};

fn type_schema(kind: &FieldType) -> Value {
    match kind {
        FieldType::String => json!({ "type": "string" }),
        FieldType::Number => json!({ "type": "number" }),
        FieldType::Boolean => json!({ "type": "boolean" }),
        FieldType::Date => json!({ "type": "string", "nullable": false }),
        FieldType::ObjectId => json!({ "type": "string", "pattern": cast::ID_PATTERN }),
        FieldType::RawObject => json!({ "type": "object", "additionalProperties": true }),
        FieldType::Array(item) => {
            let item = type_schema(item);
            json!({ "anyOf": [{ "type": "array", "items": item }, item] })
        }
    }
}

fn field_schema(collection: &Collection, name: &str) -> Option<Value> {
    let mut schema = type_schema(collection.kind_of(name)?);
    if collection.declared(name).is_some_and(|field| field.nullable) {
        match schema.get_mut("anyOf").and_then(Value::as_array_mut) {
            Some(forms) => forms.iter_mut().for_each(|form| form["nullable"] = true.into()),
            None => schema["nullable"] = true.into(),
        }
    }
    Some(schema)
}

pub fn document_schema(collection: &Collection) -> Value {
    let declared = collection.fields.iter().map(|field| field.name.as_str());
    let names = ["_id", "__STATE__"].into_iter().chain(STAMPS).chain(declared);
    let properties: Map<_, _> =
        names.filter_map(|name| Some((name.to_owned(), field_schema(collection, name)?))).collect();
    let required: Vec<_> = collection.fields.iter().filter(|field| field.required).map(|field| &field.name).collect();
    json!({ "type": "object", "required": required, "properties": properties })
}

/// A Swagger document with each collection's create route, which is the one place that shows its default state.
pub fn api<'a>(collections: impl Iterator<Item = &'a Collection>) -> Value {
    let create_route = |collection: &Collection| {
        let state = json!({ "type": "string", "default": collection.default_state });
        let body = json!({ "name": "body", "in": "body", "schema": { "properties": { "__STATE__": state } } });
        (format!("{}/", collection.path), json!({ "post": { "parameters": [body] } }))
    };
    json!({ "swagger": "2.0", "paths": collections.map(create_route).collect::<Map<_, _>>() })
}

//! OpenAPI's `nullable: true`, which the platform's validator takes in a JSON Schema.

use serde_json::Value;

/// Keywords whose value is data, not a schema.
const DATA: [&str; 4] = ["const", "default", "enum", "examples"];
/// Keywords whose value maps names, which may be any words, to schemas.
const MAPS: [&str; 6] = ["properties", "patternProperties", "definitions", "$defs", "dependencies", "dependentSchemas"];

/// Adds `null` to the `type` of every subschema that says `nullable: true`.
pub fn expand(schema: &mut Value) {
    let keywords = match schema {
        Value::Object(keywords) => keywords,
        Value::Array(schemas) => return schemas.iter_mut().for_each(expand),
        _ => return,
    };
    let is_nullable = keywords.get("nullable") == Some(&Value::Bool(true));
    for (keyword, value) in keywords {
        match (keyword.as_str(), value) {
            ("type", types) if is_nullable => allow_null(types),
            (keyword, _) if DATA.contains(&keyword) => {}
            (keyword, Value::Object(schemas)) if MAPS.contains(&keyword) => schemas.values_mut().for_each(expand),
            (_, subschema) => expand(subschema),
        }
    }
}

fn allow_null(types: &mut Value) {
    if types.is_string() {
        *types = Value::Array(vec![types.take()]);
    }
    if let Some(names) = types.as_array_mut().filter(|names| names.iter().all(|name| name != "null")) {
        names.push("null".into());
    }
}

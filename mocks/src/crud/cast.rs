//! Coerces what a client sends to the declared types, as generously as the service does.

use std::sync::LazyLock;

use jiff::Timestamp;
use regex::Regex;
use serde_json::{Map, Value};

use super::failure::{Failure, Outcome};
use super::typed::ItemCast;
use super::value::number;
use super::{Collection, CrudVersion, Field, FieldType, state};
use crate::text::{is_object_id, iso};

pub const ID_PATTERN: &str = r"^[a-fA-F\d]{24}$";
const DATE_PATTERN: &str = r"^\d{4}-\d{2}-\d{2}(T\d{2}:\d{2}:\d{2}(\.\d{1,3})?(Z|[+-]\d{2}:\d{2}))?$";

/// Reads a date as JavaScript does: the zone is optional and a day past the month's end rolls over.
pub fn date(text: &str) -> Option<String> {
    static PARTS: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r"(?-u)^(\d{4}-\d\d)-(\d\d)(?:T(\d\d:\d\d)(:\d\d(?:\.\d{1,9})?)?(Z|[+-]\d\d:\d\d)?)?$";
        Regex::new(pattern).expect("a valid pattern")
    });
    let parts = PARTS.captures(text)?;
    let part = |index, default| parts.get(index).map_or(default, |found| found.as_str());
    let day = parts[2].parse::<i64>().ok().filter(|day| (1..=31).contains(day))?;
    let first: Timestamp =
        format!("{}-01T{}{}{}", &parts[1], part(3, "00:00"), part(4, ":00"), part(5, "Z")).parse().ok()?;
    Timestamp::from_millisecond(first.as_millisecond() + (day - 1) * 86_400_000).ok().map(iso)
}

/// `place` names the value in an error message.
pub fn typed(kind: &FieldType, value: &Value, place: &str) -> Outcome<Value> {
    static DATE_FORM: LazyLock<Regex> = LazyLock::new(|| Regex::new(DATE_PATTERN).expect("a valid pattern"));
    let must_be = |name: &str| Failure::invalid(place, &format!("must be {name}"));
    match kind {
        FieldType::String => text(value).map(Value::from).ok_or_else(|| must_be("string")),
        FieldType::Number => numeric(value).map(number).ok_or_else(|| must_be("number")),
        FieldType::Boolean => boolean(value).map(Value::from).ok_or_else(|| must_be("boolean")),
        FieldType::Date => match text(value).ok_or_else(|| must_be("string"))? {
            text if DATE_FORM.is_match(&text) => date(&text).map(Value::from).ok_or(Failure::new(500, "Invalid Date")),
            _ => Err(Failure::pattern(place, DATE_PATTERN)),
        },
        FieldType::ObjectId => match text(value).ok_or_else(|| must_be("string"))? {
            text if is_object_id(&text) => Ok(text.to_lowercase().into()),
            _ => Err(Failure::pattern(place, ID_PATTERN)),
        },
        FieldType::RawObject => value.is_object().then(|| value.clone()).ok_or_else(|| must_be("object")),
        FieldType::Array(item) => {
            let items = value.as_array().ok_or_else(|| must_be("array"))?;
            items.iter().enumerate().map(|(index, value)| typed(item, value, &format!("{place}/{index}"))).collect()
        }
    }
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Null => Some(String::new()),
        Value::Bool(flag) => Some(flag.to_string()),
        Value::Number(value) => value.as_f64().map(|value| number(value).to_string()),
        _ => None,
    }
}

fn numeric(value: &Value) -> Option<f64> {
    match value {
        Value::Null => Some(0.0),
        Value::Bool(flag) => Some(f64::from(*flag)),
        Value::String(text) => text.trim().parse().ok().filter(|parsed: &f64| parsed.is_finite()),
        _ => value.as_f64(),
    }
}

pub fn boolean(value: &Value) -> Option<bool> {
    match value {
        Value::Null => Some(false),
        Value::Bool(flag) => Some(*flag),
        Value::String(text) => text.parse().ok(),
        _ => value.as_f64().filter(|number| *number == 0.0 || *number == 1.0).map(|number| number == 1.0),
    }
}

pub fn field(field: &Field, value: &Value, place: &str) -> Outcome<Value> {
    if value.is_null() && field.nullable { Ok(Value::Null) } else { typed(&field.kind, value, place) }
}

pub fn object<'a>(value: &'a Value, place: &str) -> Outcome<&'a Map<String, Value>> {
    value.as_object().ok_or_else(|| Failure::invalid(place, "must be object"))
}

pub fn array<'a>(value: &'a Value, place: &str) -> Outcome<&'a [Value]> {
    value.as_array().map(Vec::as_slice).ok_or_else(|| Failure::invalid(place, "must be array"))
}

/// An object that has the `required` keys and no others.
pub fn exact_object<'a>(value: &'a Value, place: &str, required: &[&str]) -> Outcome<&'a Map<String, Value>> {
    let members = object(value, place)?;
    if let Some(name) = required.iter().find(|name| !members.contains_key(**name)) {
        return Err(Failure::missing(place, name));
    }
    match members.keys().find(|name| !required.contains(&name.as_str())) {
        Some(name) => Err(Failure::additional(place, name)),
        None => Ok(members),
    }
}

/// The body of a create, checked and coerced.
pub fn document(collection: &Collection, version: CrudVersion, body: &Value, place: &str) -> Outcome<Value> {
    let members = object(body, place)?;
    if let Some(absent) = collection.fields.iter().find(|field| field.required && !members.contains_key(&field.name)) {
        return Err(Failure::missing(place, &absent.name));
    }
    let mut document = Map::new();
    for (name, value) in members {
        let inner = format!("{place}/{name}");
        let cast = match collection.declared(name) {
            Some(declared) => created_field(declared, version, value, &inner)?,
            None if name == "__STATE__" => state::named(value, &inner)?.into(),
            None => return Err(Failure::additional(place, name)),
        };
        document.insert(name.clone(), cast);
    }
    Ok(document.into())
}

fn created_field(declared: &Field, version: CrudVersion, value: &Value, place: &str) -> Outcome<Value> {
    let is_lone_item = !(value.is_array() || value.is_null() && declared.nullable);
    match &declared.kind {
        FieldType::Array(item) if is_lone_item => {
            let lone = typed(item, value, place)?;
            if version == CrudVersion::V6 { Ok(lone) } else { Err(Failure::new(500, "value.map is not a function")) }
        }
        FieldType::Array(item) => match (field(declared, value, place)?, ItemCast::of(item, version)) {
            (Value::Array(items), Some(cast)) => items.iter().map(|item| cast.apply(item)).collect(),
            (checked, _) => Ok(checked),
        },
        _ => field(declared, value, place),
    }
}

//! MongoDB's view of JSON values: their order, and paths into them.
//!
//! Dates and ids are kept as text in one canonical spelling, which orders as they do.

use std::cmp::Ordering;

use serde_json::Value;

pub type Path = Vec<String>;

pub fn path(dotted: &str) -> Path {
    dotted.split('.').map(str::to_owned).collect()
}

/// Whether one path is the other or leads to it.
pub fn overlap(one: &[String], other: &[String]) -> bool {
    one.starts_with(other) || other.starts_with(one)
}

/// A number as JavaScript writes it: `28`, never `28.0`.
pub fn number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 9e15 { Value::from(value as i64) } else { Value::from(value) }
}

pub fn is_falsy(value: &Value) -> bool {
    value.is_null() || value == false || value == "" || value.as_f64() == Some(0.0)
}

/// Values of different ranks never satisfy a range operator, and sort by rank.
pub fn rank(value: &Value) -> u8 {
    match value {
        Value::Null => 0,
        Value::Number(_) => 1,
        Value::String(_) => 2,
        Value::Object(_) => 3,
        Value::Array(_) => 4,
        Value::Bool(_) => 5,
    }
}

/// The order of keys within an object counts.
pub fn compare(one: &Value, other: &Value) -> Ordering {
    match (one, other) {
        (Value::String(one), Value::String(other)) => one.cmp(other),
        (Value::Number(one), Value::Number(other)) => {
            one.as_f64().partial_cmp(&other.as_f64()).unwrap_or(Ordering::Equal)
        }
        (Value::Bool(one), Value::Bool(other)) => one.cmp(other),
        (Value::Array(one), Value::Array(other)) => {
            first_difference(one.iter().zip(other).map(|(a, b)| compare(a, b))).then(one.len().cmp(&other.len()))
        }
        (Value::Object(one), Value::Object(other)) => {
            let members = one.iter().zip(other).map(|(a, b)| a.0.cmp(b.0).then_with(|| compare(a.1, b.1)));
            first_difference(members).then(one.len().cmp(&other.len()))
        }
        _ => rank(one).cmp(&rank(other)),
    }
}

pub fn first_difference(mut orderings: impl Iterator<Item = Ordering>) -> Ordering {
    orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
}

pub fn equal(one: &Value, other: &Value) -> bool {
    compare(one, other).is_eq()
}

/// The one value at a path, where only a number steps into an array.
pub fn get<'a>(root: &'a Value, path: &[String]) -> Option<&'a Value> {
    path.iter().try_fold(root, |value, step| match value {
        Value::Array(items) => items.get(step.parse::<usize>().ok()?),
        _ => value.get(step),
    })
}

pub fn get_mut<'a>(root: &'a mut Value, path: &[String]) -> Option<&'a mut Value> {
    path.iter().try_fold(root, |value, step| match value {
        Value::Array(items) => items.get_mut(step.parse::<usize>().ok()?),
        _ => value.get_mut(step),
    })
}

/// Whether `test` holds for any value that the path reaches, fanning out over arrays. `None` is an absent value.
pub fn any_at<'a>(value: Option<&'a Value>, path: &[String], test: &mut dyn FnMut(Option<&'a Value>) -> bool) -> bool {
    let Some((step, rest)) = path.split_first() else { return test(value) };
    match value {
        Some(Value::Object(members)) => any_at(members.get(step), rest, test),
        Some(Value::Array(items)) => match step.parse::<usize>() {
            Ok(index) => any_at(items.get(index), rest, test),
            Err(_) => items.iter().any(|item| item.is_object() && any_at(Some(item), path, test)),
        },
        _ => test(None),
    }
}

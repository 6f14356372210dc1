//! The gate that all JSON from outside passes through.

use serde::de::DeserializeOwned;
use serde_json::{Map, Number, Value};

use super::{Code, Error, Result};

pub type Object = Map<String, Value>;

pub const MAX_DEPTH: usize = 32;

/// Parses untrusted JSON; `what` names it in errors.
pub fn parse(bytes: &[u8], what: &str) -> Result<Value> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let mut value = serde_json::from_slice(bytes)
        .map_err(|error| Error::new(Code::InvalidJson, format!("{what} is not valid JSON: {error}")))?;
    sanitize(&mut value, what)?;
    Ok(value)
}

/// Refuses what cannot be stored, and gives each number one spelling so that equal values have equal text.
pub fn sanitize(value: &mut Value, what: &str) -> Result<()> {
    sanitize_at(value, what, 0)
}

fn sanitize_at(value: &mut Value, what: &str, depth: usize) -> Result<()> {
    if depth > MAX_DEPTH {
        return Err(Error::new(Code::TooDeep, format!("{what} is nested more than {MAX_DEPTH} levels deep")));
    }
    match value {
        Value::String(text) => refuse_nul(text, what)?,
        Value::Number(given) if given.is_f64() => {
            if let Some(plain) = given.as_f64().and_then(number) {
                *given = plain;
            }
        }
        Value::Array(items) => items.iter_mut().try_for_each(|item| sanitize_at(item, what, depth + 1))?,
        Value::Object(members) => {
            for (key, member) in members {
                refuse_nul(key, what)?;
                sanitize_at(member, what, depth + 1)?;
            }
        }
        _ => {}
    }
    Ok(())
}

/// PostgreSQL cannot hold a NUL, so no backend is given one.
pub fn refuse_nul(text: &str, what: &str) -> Result<()> {
    if text.contains('\0') {
        return Err(Error::new(Code::InvalidText, format!("{what} contains a NUL character")));
    }
    Ok(())
}

/// A whole number is written without a fraction. `None` if it is not finite.
pub fn number(value: f64) -> Option<Number> {
    const EXACT_BELOW: f64 = 9_007_199_254_740_992.0;
    if value.fract() == 0.0 && value.abs() < EXACT_BELOW {
        Some((value as i64).into())
    } else {
        Number::from_f64(value)
    }
}

/// Reads a typed input, naming the field at fault.
pub fn typed<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(|error| match error.path().to_string().as_str() {
        "." => unexpected_body(error.inner()),
        path => Error::field(Code::InvalidBody, path, explain(error.inner())),
    })
}

/// Returns the error for a body of the wrong shape.
pub fn unexpected_body(error: &serde_json::Error) -> Error {
    Error::new(Code::InvalidBody, format!("The body is not as expected: {}", explain(error)))
}

/// serde names the Rust type that it expected, which means nothing to a caller.
fn explain(error: &serde_json::Error) -> String {
    let text = error.to_string();
    match text.rsplit_once(", expected struct ") {
        Some((found, _)) => format!("{found}, expected an object"),
        None => text,
    }
}

/// Equality as MongoDB has it: the order of an object's keys counts.
pub fn identical(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(x, y)| identical(x, y)),
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(x, y)| x.0 == y.0 && identical(x.1, y.1))
        }
        _ => left == right,
    }
}

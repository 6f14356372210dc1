//! The text of a cell from which the reader gets the same value back.

use std::borrow::Cow;

use serde_json::Value;

use crate::backend::sheet::catalog::Kind;
use crate::backend::sheet::{guard, value};

pub(super) fn csv_value<'a>(value: &'a Value, kind: &Kind) -> Cow<'a, str> {
    match value {
        Value::String(text) => csv_string(text, kind),
        _ => text_of(value, kind),
    }
}

pub(super) fn csv_string<'a>(text: &'a str, kind: &Kind) -> Cow<'a, str> {
    match string(text, kind) {
        text if guard::starts_like_formula(&text) => guard::against_formula(&text).into(),
        text => text,
    }
}

/// Without the guard against formulas, which a workbook's text cells do not need.
pub(super) fn text_of<'a>(value: &'a Value, kind: &Kind) -> Cow<'a, str> {
    match value {
        Value::Null => "".into(),
        Value::Bool(true) => "true".into(),
        Value::Bool(false) => "false".into(),
        Value::Number(number) => value::unambiguous_text(number).into(),
        Value::String(text) => string(text, kind),
        Value::Array(_) | Value::Object(_) => json(value).into(),
    }
}

pub(super) fn string<'a>(text: &'a str, kind: &Kind) -> Cow<'a, str> {
    let comes_back = guard::tidy(text) == text
        && guard::unguard(text).is_none()
        && !text.bytes().any(|byte| byte < b' ' && byte != b'\n' && byte != b'\t')
        && !value::is_more_than_text(text, kind);
    if comes_back { text.into() } else { beyond_tidying(guard::verbatim(text)).into() }
}

fn json(value: &Value) -> String {
    beyond_tidying(value.to_string())
}

/// Escapes all but ASCII in JSON that the reader would otherwise tidy.
fn beyond_tidying(json: String) -> String {
    if guard::tidy(&json) == json {
        return json;
    }
    let mut escaped = String::with_capacity(json.len());
    for unit in json.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte) if byte.is_ascii() => escaped.push(char::from(byte)),
            _ => escaped.push_str(&format!("\\u{unit:04x}")),
        }
    }
    escaped
}

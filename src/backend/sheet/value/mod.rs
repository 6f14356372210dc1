//! From the text of a cell to the value of a field.

mod date;
mod evidence;
mod list;
mod number;

use serde_json::Value;

pub use date::DateOrder;
pub(super) use evidence::ColumnEvidence;
pub use number::DecimalMark;
pub(super) use number::{from_float, unambiguous_text};

use super::catalog::{Field, Kind};
use super::error::quoted;
use super::limits::MAX_JSON_DEPTH;
use super::row::{Cell, Origin};

/// How a column writes what can be read in two ways, as far as that is known.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Conventions {
    pub date_order: Option<DateOrder>,
    /// What a two-digit year is added to.
    pub century: Option<i16>,
    pub decimal_mark: Option<DecimalMark>,
}

/// What a text means under each of two rival conventions: day or month first, decimal point or comma.
type Readings<T> = [Option<T>; 2];

/// The value, or why there is none.
pub(super) fn typed(cell: Cell<'_>, field: &Field, conventions: Conventions) -> Result<Value, String> {
    if cell.origin == Origin::Typed && field.nullable && says_null(cell.text, &field.kind) {
        return Ok(Value::Null);
    }
    convert(cell, &field.kind, conventions).map_err(|problem| format!("{} {problem}", quoted(cell.text)))
}

/// Whether a field of that kind would take this unguarded text for anything but the text itself.
pub(super) fn is_more_than_text(text: &str, kind: &Kind) -> bool {
    text == "null"
        || is_spreadsheet_error(text)
        || number::is_rounded_for_display(text)
        || (*kind == Kind::Any && json_literal(text).is_some())
}

/// Null is also a surname.
fn says_null(text: &str, kind: &Kind) -> bool {
    if matches!(kind, Kind::Text | Kind::Any) { text == "null" } else { text.eq_ignore_ascii_case("null") }
}

/// An error is the rest of a sentence that starts with the cell's text.
fn convert(cell: Cell<'_>, kind: &Kind, conventions: Conventions) -> Result<Value, String> {
    if cell.origin == Origin::Error || (cell.origin == Origin::Typed && is_spreadsheet_error(cell.text)) {
        return Err("is a spreadsheet error, not a value".into());
    }
    match kind {
        Kind::Text => text(cell),
        Kind::Number => number::number(cell, conventions.decimal_mark).map(Value::Number),
        Kind::Integer => number::integer(cell, conventions.decimal_mark).map(Value::Number),
        Kind::Boolean => boolean(cell.text).map(Value::Bool),
        Kind::DateTime => date::date_time(cell.text, conventions).map(Value::String),
        Kind::Date => date::date(cell.text, conventions).map(Value::String),
        Kind::Object => match json(cell.text)? {
            object @ Value::Object(_) => Ok(object),
            _ => Err("is not a JSON object".into()),
        },
        Kind::Array(item) => list::array(cell, item, conventions),
        Kind::Any => any(cell),
    }
}

fn text(cell: Cell<'_>) -> Result<Value, String> {
    let problem = match cell.origin {
        Origin::Typed | Origin::Number { .. } if number::is_rounded_for_display(cell.text) => number::LOST_DIGITS,
        Origin::Number { as_shown: false, .. } => {
            "is a formatted number where text is expected; format the column as text and type it again"
        }
        // Spreadsheets make dates of text such as 1-2, and what was typed is gone.
        Origin::Date => "is a date cell where text is expected; format the column as text and type it again",
        _ => return Ok(cell.text.into()),
    };
    Err(problem.into())
}

fn boolean(text: &str) -> Result<bool, String> {
    const TRUE: [&str; 13] = ["true", "1", "yes", "y", "t", "on", "vero", "v", "sì", "sÌ", "si", "si'", "s"];
    const FALSE: [&str; 7] = ["false", "0", "no", "n", "f", "off", "falso"];
    let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    match (is_among(&TRUE), is_among(&FALSE)) {
        (false, false) => Err("is not a yes or no; write true or false".into()),
        (is_true, _) => Ok(is_true),
    }
}

fn any(cell: Cell<'_>) -> Result<Value, String> {
    match cell.origin {
        Origin::Typed => json_literal(cell.text).map_or_else(|| text(cell), Ok),
        Origin::Boolean => boolean(cell.text).map(Value::Bool),
        Origin::Number { as_shown: true, .. } => Ok(json_literal(cell.text).unwrap_or_else(|| cell.text.into())),
        Origin::Number { .. } => number::integer(cell, None).or_else(|_| number::number(cell, None)).map(Value::Number),
        _ => Ok(cell.text.into()),
    }
}

/// The JSON value other than a string that `text` spells. A number counts only in its usual spelling.
fn json_literal(text: &str) -> Option<Value> {
    if !text.starts_with(|c: char| c.is_ascii_digit() || "-[{tfn".contains(c)) {
        return None;
    }
    match json(text).ok()? {
        Value::Number(number) if number.to_string() != text && unambiguous_text(&number) != text => None,
        value => Some(value),
    }
}

fn json(text: &str) -> Result<Value, String> {
    let value = serde_json::from_str(text).map_err(|error| format!("is not valid JSON: {error}"))?;
    if depth(&value) > MAX_JSON_DEPTH {
        return Err(format!("is nested more than {MAX_JSON_DEPTH} levels deep"));
    }
    Ok(value)
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn is_spreadsheet_error(text: &str) -> bool {
    const ERRORS: [&str; 15] = [
        "N/A", "REF!", "VALUE!", "NAME?", "DIV/0!", "NUM!", "NULL!", "SPILL!", "CALC!", "ERROR!", "N/D", "RIF!",
        "VALORE!", "NOME?", "NULLO!",
    ];
    text.strip_prefix('#').is_some_and(|name| ERRORS.contains(&name))
}

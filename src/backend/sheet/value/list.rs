//! Arrays, written as JSON or as `[a, b]`.

use serde_json::Value;
use serde_json::value::RawValue;

use super::{Conventions, convert, json};
use crate::backend::sheet::catalog::Kind;
use crate::backend::sheet::error::quoted;
use crate::backend::sheet::row::{Cell, Origin};

const QUOTES: [(char, char); 4] = [('"', '"'), ('\'', '\''), ('“', '”'), ('‘', '’')];

pub(super) fn array(cell: Cell<'_>, kind: &Kind, conventions: Conventions) -> Result<Value, String> {
    if !cell.text.starts_with('[') {
        // One item or several? Only brackets can tell.
        if cell.text.contains([',', ';', '|', '\n', ']']) {
            return Err("is not a list; write it like [a, b]".into());
        }
        return Ok(Value::Array(vec![convert(cell, kind, conventions)?]));
    }
    let item = |cell: Cell<'_>| {
        convert(cell, kind, conventions).map_err(|problem| format!("holds {}, which {problem}", quoted(cell.text)))
    };
    let Ok(sources) = serde_json::from_str::<Vec<&RawValue>>(cell.text) else {
        return items(cell.text)
            .ok_or("is not a list; write it like [a, b], or as JSON")?
            .into_iter()
            .map(item)
            .collect();
    };
    let from_json = |source: &&RawValue| match (json(source.get())?, kind) {
        (value, Kind::Any) | (value @ Value::Null, _) | (value @ Value::Number(_), Kind::Number) => Ok(value),
        (Value::Number(whole), Kind::Integer) if !whole.is_f64() => Ok(whole.into()),
        (Value::Number(number), Kind::Integer) => item(Cell {
            text: source.get(),
            origin: Origin::Number { value: number.as_f64().unwrap_or(f64::NAN), as_shown: true },
        }),
        (Value::String(text), _) => item(Cell { text: &text, origin: Origin::Guarded }),
        (Value::Array(_) | Value::Object(_), Kind::Text) => Err("holds a list or object where text is expected".into()),
        // From the source, so that [1.50, 2] in a list of texts keeps its zero.
        _ => item(Cell { text: source.get(), origin: Origin::Typed }),
    };
    sources.iter().map(from_json).collect()
}

/// The items whose reading may depend on the column's conventions: not the numbers of a JSON array.
pub(super) fn written_items(cell: Cell<'_>) -> Vec<String> {
    if !cell.text.starts_with('[') {
        return vec![cell.text.to_owned()];
    }
    match serde_json::from_str::<Vec<Value>>(cell.text) {
        Ok(values) => values.iter().filter_map(Value::as_str).map(str::to_owned).collect(),
        Err(_) => items(cell.text).unwrap_or_default().iter().map(|item| item.text.to_owned()).collect(),
    }
}

/// Splits `[a, 'b, c']`. `None` for what looks like broken JSON, which must not pass for a list of odd words.
fn items(text: &str) -> Option<Vec<Cell<'_>>> {
    let mut rest = text.strip_prefix('[')?.strip_suffix(']')?.trim();
    let mut items = Vec::new();
    while !rest.is_empty() {
        let (item, after) = match quoted_item(rest) {
            Some((text, after)) if !text.contains('\\') => (Cell { text, origin: Origin::Guarded }, after),
            Some(_) => return None,
            None => {
                let (text, after) = rest.split_once(',').unwrap_or((rest, ""));
                if text.is_empty() || text.starts_with(['"', '{']) || text.contains(['[', ']']) {
                    return None;
                }
                (Cell { text: text.trim_end(), origin: Origin::Typed }, after)
            }
        };
        items.push(item);
        rest = after.trim_start();
    }
    Some(items)
}

/// The text between quotes at the start of `list`, and what follows its comma.
fn quoted_item(list: &str) -> Option<(&str, &str)> {
    let (text, after) = QUOTES.iter().find_map(|&(open, close)| list.strip_prefix(open)?.split_once(close))?;
    let after = after.trim_start();
    if after.is_empty() { Some((text, after)) } else { Some((text, after.strip_prefix(',')?)) }
}

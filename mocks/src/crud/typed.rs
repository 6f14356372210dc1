//! Values whose stored type JSON does not show.
//!
//! A declared field has its declared type, and is kept as text. Anything else is marked:
//!
//! - `{"$oid": …}` and `{"$date": …}` are an ObjectId and a date inside an array or an object.
//! - `{"$text": …}` is text in a field that is declared as a date.

use serde_json::{Value, json};

use super::failure::{Failure, Outcome};
use super::{CrudVersion, FieldType};

/// Each mark with MongoDB's name for its type.
const MARKS: [(&str, &str); 3] = [("$oid", "objectId"), ("$date", "date"), ("$text", "string")];

/// MongoDB's name for the type of a marked value.
pub fn marked_type(value: &Value) -> Option<&'static str> {
    let members = value.as_object().filter(|members| members.len() == 1)?;
    MARKS.into_iter().find(|(mark, _)| members.contains_key(*mark)).map(|(_, name)| name)
}

/// Replaces each marked value with the text that the service shows for it.
pub fn unmark(value: &mut Value) {
    let is_marked = marked_type(value).is_some();
    match value {
        Value::Object(members) if is_marked => *value = members.values().next().cloned().unwrap_or_default(),
        Value::Object(members) => members.values_mut().for_each(unmark),
        Value::Array(items) => items.iter_mut().for_each(unmark),
        _ => {}
    }
}

/// The cast that the service makes of an array's items.
#[derive(Clone, Copy)]
pub struct ItemCast {
    mark: &'static str,
    complaint: &'static str,
}

impl ItemCast {
    /// Only 7.x casts items, and only ObjectIds and dates.
    pub fn of(item: &FieldType, version: CrudVersion) -> Option<Self> {
        match (version, item) {
            (CrudVersion::V7, FieldType::ObjectId) => Some(Self { mark: "$oid", complaint: "Invalid objectId" }),
            (CrudVersion::V7, FieldType::Date) => Some(Self { mark: "$date", complaint: "Invalid Date" }),
            _ => None,
        }
    }

    /// Casts one item. A patch casts its whole argument this way, so an array or `$each` fails.
    pub fn apply(self, item: &Value) -> Outcome<Value> {
        if item.is_string() { Ok(json!({ self.mark: item })) } else { Err(Failure::new(500, self.complaint)) }
    }
}

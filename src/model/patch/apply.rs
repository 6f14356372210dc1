//! Works out the record that a patch would produce.

use serde_json::{Number, Value};

use super::{Edit, Patch, invalid};
use crate::model::{
    Result,
    fields::Fields,
    filter::Filter,
    json::{self, Object},
    path::{Path, position},
    record::{Change, Record},
    time::Time,
};

impl Patch {
    /// `filter` is the request's own, which picks the element for `.$.replace` and `.$.merge`.
    pub fn apply(&self, record: &Record, fields: &Fields, filter: &Filter, now: Time) -> Result<Change> {
        let mut document = record.fields().clone();
        for (path, edit) in &self.edits {
            edit.check_target(path, fields, document.contains_key(path.root()))?;
            let current = path.get(&document);
            let next = match edit {
                Edit::Set(value) => Some(value.clone()),
                Edit::Unset => None,
                Edit::Now => Some(now.into()),
                Edit::Add(by) => Some(calculate(path, current, by, i64::checked_add, |a, b| a + b)?),
                Edit::Multiply(by) => Some(calculate(path, current, by, i64::checked_mul, |a, b| a * b)?),
                Edit::Array(edit) => edit.apply(path, current, fields, filter)?,
            };
            match next {
                Some(mut value) => {
                    fields.normalise_at(path.as_str(), &mut value);
                    *slot(&mut document, path)? = value;
                }
                None if current.is_some() => remove(&mut document, path),
                None => {}
            }
        }
        let array_edits = self.edits.iter().filter(|(_, edit)| matches!(edit, Edit::Array(_)));
        Ok(Change {
            after: Record::from_stored(document)?,
            paths: self.paths().cloned().collect(),
            edited_arrays: array_edits.map(|(path, _)| path.clone()).collect(),
        })
    }
}

fn calculate(
    path: &Path,
    current: Option<&Value>,
    operand: &Number,
    exact: fn(i64, i64) -> Option<i64>,
    approximate: fn(f64, f64) -> f64,
) -> Result<Value> {
    let zero = Value::from(0);
    let current = current.unwrap_or(&zero).as_number().ok_or_else(|| invalid(path.as_str(), "is not a number"))?;
    let whole = || exact(current.as_i64()?, operand.as_i64()?).map(Number::from);
    let result = whole().or_else(|| json::number(approximate(current.as_f64()?, operand.as_f64()?)));
    result.map(Value::Number).ok_or_else(|| invalid(path.as_str(), "would become too large"))
}

/// The place that a path names, with any missing parents made.
pub(super) fn slot<'a>(document: &'a mut Object, path: &Path) -> Result<&'a mut Value> {
    let empty = || Value::Object(Object::new());
    let root = document.entry(path.root()).or_insert_with(empty);
    path.segments().skip(1).try_fold(root, |parent, segment| {
        let child = match parent {
            Value::Object(members) => Some(members.entry(segment).or_insert_with(empty)),
            Value::Array(items) => position(segment).and_then(|index| {
                if index == items.len() {
                    items.push(empty());
                }
                items.get_mut(index)
            }),
            _ => None,
        };
        child.ok_or_else(|| invalid(path.as_str(), format!("cannot be set: its parent has no place for {segment}")))
    })
}

/// Removes a value that is there. As in MongoDB, an array keeps its length.
fn remove(document: &mut Object, path: &Path) {
    let Some((parent, last)) = path.as_str().rsplit_once('.') else {
        document.shift_remove(path.as_str());
        return;
    };
    match Path::parse(parent).and_then(|parent| slot(document, &parent)) {
        Ok(Value::Object(members)) => drop(members.shift_remove(last)),
        Ok(Value::Array(items)) => drop(position(last).and_then(|index| items.get_mut(index)).map(Value::take)),
        _ => {}
    }
}

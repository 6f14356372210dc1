//! Changes an array without sending its other elements again.
//!
//! The service shows dates and ObjectIds as text. Inside an array it does not turn that text back, so `$set`
//! of the whole array would change the type of values that nobody touched.

use std::collections::{BTreeSet, HashSet};

use serde_json::{Value, json};

use crate::model::{fields::Fields, filter::FilterParser, id::is_object_id, json::Object, path::Path, time::Time};

/// More would not fit in a URL.
const MAX_PROBED_PATHS: usize = 40;
/// Lining two arrays up takes quadratic time.
const MAX_ALIGNED_ELEMENTS: usize = 2000;

/// One operator on one array.
pub enum ArrayUpdate {
    Push(Value),
    Pull(Value),
    /// `verb` is `merge` or `replace`, and applies to the first element that meets `condition`.
    Element {
        condition: Value,
        verb: &'static str,
        value: Value,
    },
}

/// Whether this could be the text of a date or an ObjectId.
pub fn may_be_typed(value: &Value) -> bool {
    value.as_str().is_some_and(|text| is_object_id(text) || Time::parse(text).is_some())
}

/// The dotted paths, inside an element, of all that `may_be_typed`. The empty path is the element itself.
pub fn suspect_paths(items: &[Value]) -> BTreeSet<String> {
    fn collect(value: &Value, path: &str, found: &mut BTreeSet<String>) {
        match value {
            Value::Array(items) => items.iter().for_each(|item| collect(item, path, found)),
            Value::Object(members) => members.iter().for_each(|(name, member)| {
                collect(member, &if path.is_empty() { name.clone() } else { format!("{path}.{name}") }, found);
            }),
            _ => found.extend(may_be_typed(value).then(|| path.to_owned())),
        }
    }
    let mut found = BTreeSet::new();
    items.iter().for_each(|item| collect(item, "", &mut found));
    found
}

/// A filter that holds if the array is stored with a date or an ObjectId at one of `paths`.
/// `None` if that cannot be asked.
pub fn holds_typed_values(array: &Path, paths: &BTreeSet<String>) -> Option<Value> {
    if paths.len() > MAX_PROBED_PATHS || paths.iter().any(|path| !path.is_empty() && Path::parse(path).is_err()) {
        return None;
    }
    // The service refuses `$type`, but does not look inside `$elemMatch`.
    let is_typed = json!({ "$type": ["date", "objectId"] });
    let branch = |path: &String| {
        let condition = if path.is_empty() { is_typed.clone() } else { json!({ path: is_typed }) };
        json!({ array.as_str(): { "$elemMatch": condition } })
    };
    Some(json!({ "$or": paths.iter().map(branch).collect::<Vec<_>>() }))
}

/// Whether an element of `before` is among `items`.
pub fn shares_elements(before: &[Value], items: &[Value]) -> bool {
    let old: HashSet<&Value> = before.iter().collect();
    items.iter().any(|item| old.contains(item))
}

/// A `$push` of one element at the end. It is the only kind that an array of ObjectIds or dates takes.
pub fn append(before: &[Value], after: &[Value]) -> Option<ArrayUpdate> {
    let (last, rest) = after.split_last()?;
    (rest == before).then(|| ArrayUpdate::Push(last.clone()))
}

/// A `$pull` that leaves exactly `after`.
pub fn pull(before: &[Value], after: &[Value]) -> Option<ArrayUpdate> {
    let mut kept = after.iter().peekable();
    let removed: Vec<&Value> = before.iter().filter(|item| kept.next_if_eq(item).is_none()).collect();
    let condition = match removed.first()? {
        Value::Object(_) => plain_members(&removed)?,
        scalar => (*scalar).clone(),
    };
    let unwanted = FilterParser::new(&Fields::default()).element(&condition).ok()?;
    before.iter().filter(|item| !unwanted.matches(item)).eq(after).then_some(ArrayUpdate::Pull(condition))
}

/// A change of one object in its place.
pub fn edit_element(before: &[Value], after: &[Value]) -> Option<ArrayUpdate> {
    let index = before.iter().zip(after).position(|(old, new)| old != new)?;
    if before[index + 1..] != after[index + 1..] {
        return None;
    }
    let (old, new) = (before[index].as_object()?, after[index].as_object()?);
    let condition = plain_members(&[&before[index]])?;
    let picks = FilterParser::new(&Fields::default()).element(&condition).ok()?;
    if before.iter().position(|item| picks.matches(item)) != Some(index) {
        return None;
    }
    if old.keys().any(|name| !new.contains_key(name)) {
        return Some(ArrayUpdate::Element { condition, verb: "replace", value: after[index].clone() });
    }
    let mut changed = new.clone();
    changed.retain(|name, value| old.get(name) != Some(value));
    Some(ArrayUpdate::Element { condition, verb: "merge", value: changed.into() })
}

/// A `$push` of a run of new objects, which may push old ones off either end.
pub fn splice(before: &[Value], after: &[Value]) -> Option<ArrayUpdate> {
    if before.len() > MAX_ALIGNED_ELEMENTS || !after.iter().all(Value::is_object) {
        return None;
    }
    let position = before.iter().zip(after).take_while(|(old, new)| old == new).count();
    let (old_rest, new_rest) = (&before[position..], &after[position..]);
    let inserted = (0..=old_rest.len()).rev().find_map(|kept| new_rest.strip_suffix(&old_rest[..kept]))?;
    if !shares_elements(before, inserted) {
        return Some(ArrayUpdate::Push(json!({ "$each": inserted, "$position": position, "$slice": after.len() })));
    }
    let appended = (1..before.len()).find_map(|dropped| after.strip_prefix(&before[dropped..]))?;
    let last_ones = -i64::try_from(after.len()).ok()?;
    (!shares_elements(before, appended)).then(|| ArrayUpdate::Push(json!({ "$each": appended, "$slice": last_ones })))
}

/// A condition that all these objects meet, on the members that are sure to be stored as they read.
fn plain_members(objects: &[&Value]) -> Option<Value> {
    let is_plain = |value: &Value| !(value.is_object() || value.is_array() || value.is_null() || may_be_typed(value));
    let mut condition = Object::new();
    for name in objects.first()?.as_object()?.keys().filter(|name| !name.contains('.')) {
        let mut values: Vec<&Value> = objects.iter().map(|object| &object[name]).collect();
        values.dedup();
        match values[..] {
            _ if !values.iter().all(|value| is_plain(value)) => None,
            [only] => condition.insert(name.clone(), only.clone()),
            _ => condition.insert(name.clone(), json!({ "$in": values })),
        };
    }
    (!condition.is_empty()).then_some(condition.into())
}

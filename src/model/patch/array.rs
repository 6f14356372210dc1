//! The operators that edit arrays.

use std::collections::HashSet;

use serde_json::Value;

use super::{apply::slot, invalid};
use crate::model::{
    Result,
    fields::Fields,
    filter::{Filter, FilterParser},
    json::Object,
    matcher::order,
    path::{Path, child},
};

#[derive(Clone, Debug)]
pub(super) enum ArrayEdit {
    Push { items: Vec<Value>, position: Option<i64>, sort: Vec<(Path, bool)>, slice: Option<i64> },
    AddToSet(Vec<Value>),
    Pull(Value),
    ReplaceMatched(Value),
    MergeMatched(Object),
}

impl ArrayEdit {
    pub fn parse(operator: &str, target: &str, argument: Value) -> Result<Self> {
        let (items, mut modifiers) = match argument {
            Value::Null | Value::Array(_) => {
                return Err(invalid(target, format!("{operator} takes one item; for several, use $each or $in")));
            }
            condition if operator == "$pull" => return Ok(Self::Pull(condition)),
            Value::Object(mut modifiers) if modifiers.keys().any(|key| key.starts_with('$')) => {
                let Some(Value::Array(items)) = modifiers.remove("$each") else {
                    return Err(invalid(target, "$each must be given, as an array"));
                };
                (items, modifiers)
            }
            item => (vec![item], Object::new()),
        };
        let edit = if operator == "$addToSet" {
            Self::AddToSet(items)
        } else {
            let mut whole = |name: &str| {
                let refusal = || invalid(target, format!("{name} takes a whole number"));
                modifiers.remove(name).map(|number| number.as_i64().ok_or_else(refusal)).transpose()
            };
            let position = whole("$position")?;
            let slice = whole("$slice")?;
            Self::Push { items, position, slice, sort: sort_keys(target, modifiers.remove("$sort"))? }
        };
        match modifiers.keys().next() {
            Some(unknown) => Err(invalid(target, format!("{operator} does not take {unknown}"))),
            None => Ok(edit),
        }
    }

    pub fn is_positional(&self) -> bool {
        matches!(self, Self::ReplaceMatched(_) | Self::MergeMatched(_))
    }

    /// The new array, or `None` if the field stays absent.
    pub fn apply(
        &self,
        path: &Path,
        current: Option<&Value>,
        fields: &Fields,
        filter: &Filter,
    ) -> Result<Option<Value>> {
        let mut array = match current {
            Some(Value::Array(items)) => items.clone(),
            None if matches!(self, Self::Pull(_)) => return Ok(None),
            None => Vec::new(),
            Some(_) => return Err(invalid(path.as_str(), "is not an array")),
        };
        let normalised = |item: &Value| {
            let mut item = item.clone();
            fields.normalise_at(path.as_str(), &mut item);
            item
        };
        match self {
            Self::Push { items, position, sort, slice } => {
                let at = position.map_or(array.len(), |position| offset(position, array.len()));
                array.splice(at..at, items.iter().map(normalised));
                array.sort_by(|a, b| compare(a, b, sort));
                match slice {
                    Some(count @ 0..) => array.truncate(offset(*count, array.len())),
                    Some(count) => drop(array.drain(..offset(*count, array.len()))),
                    None => {}
                }
            }
            Self::AddToSet(items) => {
                let mut present: HashSet<String> = array.iter().map(Value::to_string).collect();
                array.extend(items.iter().map(normalised).filter(|item| present.insert(item.to_string())));
            }
            Self::Pull(condition) => {
                let condition = match condition.get("$in") {
                    Some(listed) if condition.as_object().is_some_and(|operators| operators.len() == 1) => {
                        serde_json::json!({ "$in": normalised(listed) })
                    }
                    _ => normalised(condition),
                };
                let unwanted = FilterParser::new(fields).element(&condition)?;
                array.retain(|item| !unwanted.matches(item));
            }
            Self::ReplaceMatched(value) => *matched(&mut array, path, filter)? = value.clone(),
            Self::MergeMatched(members) => match matched(&mut array, path, filter)? {
                Value::Object(element) => element.extend(members.clone()),
                _ => return Err(invalid(path.as_str(), "$.merge needs an array of objects")),
            },
        }
        Ok(Some(Value::Array(array)))
    }
}

/// A position counted from the start, or if negative from the end.
fn offset(position: i64, length: usize) -> usize {
    let distance = usize::try_from(position.unsigned_abs()).unwrap_or(usize::MAX);
    if position < 0 { length.saturating_sub(distance) } else { distance.min(length) }
}

/// Each key with whether it descends.
fn sort_keys(target: &str, sort: Option<Value>) -> Result<Vec<(Path, bool)>> {
    let descends = |direction: &Value| match direction.as_i64() {
        Some(direction @ (1 | -1)) => Ok(direction < 0),
        _ => Err(invalid(target, "$sort takes 1 or -1")),
    };
    match sort {
        None => Ok(Vec::new()),
        Some(Value::Object(keys)) if keys.len() <= 8 => {
            keys.iter().map(|(key, direction)| Ok((Path::parse(key)?, descends(direction)?))).collect()
        }
        Some(direction) => Ok(vec![(Path::default(), descends(&direction)?)]),
    }
}

fn compare(left: &Value, right: &Value, keys: &[(Path, bool)]) -> std::cmp::Ordering {
    keys.iter().fold(std::cmp::Ordering::Equal, |so_far, (path, descending)| {
        let [a, b] = [left, right].map(|item| path.segments().try_fold(item, child).unwrap_or(&Value::Null));
        so_far.then_with(|| if *descending { order(b, a) } else { order(a, b) })
    })
}

/// The first element that by itself meets what the filter asks of the array.
fn matched<'a>(array: &'a mut [Value], path: &Path, filter: &Filter) -> Result<&'a mut Value> {
    let tests = filter.tests_within(path);
    for element in array {
        let mut alone = Object::new();
        *slot(&mut alone, path)? = Value::Array(vec![element.clone()]);
        let alone = Value::Object(alone);
        if !tests.is_empty() && tests.iter().all(|test| test.matches(&alone)) {
            return Ok(element);
        }
    }
    Err(invalid(path.as_str(), "the request's filter must match one element of this array"))
}

//! The order of a list.

use std::cmp::Ordering;

use serde_json::Value;

use super::value::{Path, any_at, compare, first_difference};

pub struct SortKey {
    pub path: Path,
    pub descending: bool,
}

impl SortKey {
    fn order(&self, one: Option<&Value>, other: Option<&Value>) -> Ordering {
        let ascending = match (one, other) {
            (Some(one), Some(other)) => compare(one, other),
            _ => one.is_some().cmp(&other.is_some()),
        };
        if self.descending { ascending.reverse() } else { ascending }
    }

    /// An array is placed by the element that would come first. `None` is an empty one, which is less than null.
    fn value_of<'a>(&self, document: &'a Value) -> Option<&'a Value> {
        let mut found = Vec::new();
        any_at(Some(document), &self.path, &mut |value| {
            match value {
                Some(Value::Array(items)) => found.extend(items),
                _ => found.push(value.unwrap_or(&Value::Null)),
            }
            false
        });
        found.into_iter().min_by(|one, other| self.order(Some(one), Some(other)))
    }
}

pub fn sorted<'a>(documents: impl Iterator<Item = &'a Value>, keys: &[SortKey]) -> Vec<&'a Value> {
    let values_of = |document| keys.iter().map(|key| key.value_of(document)).collect::<Vec<_>>();
    let mut rows: Vec<_> = documents.map(|document| (values_of(document), document)).collect();
    rows.sort_by(|(one, _), (other, _)| {
        first_difference(keys.iter().enumerate().map(|(index, key)| key.order(one[index], other[index])))
    });
    rows.into_iter().map(|(_, document)| document).collect()
}

//! Applies a filter to a value in memory. The SQL that a filter compiles to must agree with this.

use std::cmp::Ordering;

use serde_json::Value;

use super::{
    filter::{Comparison, Filter, Test},
    json::identical,
    path::{Path, child, position},
};

impl Filter {
    pub fn matches(&self, value: &Value) -> bool {
        match self {
            Self::All(filters) => filters.iter().all(|filter| filter.matches(value)),
            Self::Any(filters) => filters.iter().any(|filter| filter.matches(value)),
            Self::Not(filter) => !filter.matches(value),
            Self::Test(path, test) => reached(value, path).into_iter().any(|found| test.holds(found)),
        }
    }

    /// Whether no other field has a say.
    pub fn rests_on(&self, fields: &[&str]) -> bool {
        match self {
            Self::All(filters) | Self::Any(filters) => filters.iter().all(|filter| filter.rests_on(fields)),
            Self::Not(filter) => filter.rests_on(fields),
            Self::Test(path, _) => fields.contains(&path.as_str()),
        }
    }

    /// The filter's own tests on `array` or inside it, which pick the element for a positional update.
    pub fn tests_within(&self, array: &Path) -> Vec<&Self> {
        match self {
            Self::All(filters) => filters.iter().flat_map(|filter| filter.tests_within(array)).collect(),
            Self::Test(path, _) if array.contains(path) => vec![self],
            _ => Vec::new(),
        }
    }
}

/// Every value that a path leads to, going through each element of the arrays on the way. `None` is absent.
fn reached<'a>(start: &'a Value, path: &Path) -> Vec<Option<&'a Value>> {
    path.segments().fold(vec![Some(start)], |parents, segment| {
        let children = |parent: Option<&'a Value>| match parent {
            Some(Value::Array(items)) if position(segment).is_none() => items.iter().map(|i| i.get(segment)).collect(),
            _ => vec![parent.and_then(|parent| child(parent, segment))],
        };
        parents.into_iter().flat_map(children).collect()
    })
}

impl Test {
    fn holds(&self, found: Option<&Value>) -> bool {
        let value = found.unwrap_or(&Value::Null);
        let elements = value.as_array().map_or(&[][..], Vec::as_slice);
        let mut candidates = std::iter::once(value).chain(elements);
        match self {
            Self::OneOf(wanted) => candidates.any(|value| wanted.iter().any(|wanted| identical(value, wanted))),
            Self::Compare(comparison, bound) => {
                candidates.any(|value| rank(value) == rank(bound) && comparison.admits(order(value, bound)))
            }
            Self::Matches(pattern) => candidates.filter_map(Value::as_str).any(|text| pattern.is_match(text)),
            Self::Exists => found.is_some(),
            Self::Size(size) => value.is_array() && elements.len() == *size as usize,
            Self::Element(filter) => elements.iter().any(|element| filter.matches(element)),
        }
    }
}

impl Comparison {
    fn admits(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::AtLeast => ordering.is_ge(),
            Self::Greater => ordering.is_gt(),
        }
    }
}

fn rank(value: &Value) -> u8 {
    match value {
        Value::Null => 1,
        Value::Number(_) => 2,
        Value::String(_) => 3,
        Value::Object(_) => 4,
        Value::Array(_) => 5,
        Value::Bool(_) => 6,
    }
}

/// MongoDB's ascending order: by type, then by value, strings by their bytes.
pub fn order(left: &Value, right: &Value) -> Ordering {
    match (left, right) {
        (Value::Number(a), Value::Number(b)) => a.as_f64().partial_cmp(&b.as_f64()).unwrap_or(Ordering::Equal),
        (Value::String(a), Value::String(b)) => a.cmp(b),
        _ => rank(left).cmp(&rank(right)).then_with(|| left.to_string().cmp(&right.to_string())),
    }
}

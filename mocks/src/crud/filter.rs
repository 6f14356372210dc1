//! Conditions on documents, with MongoDB's meaning.

use std::cmp::Ordering;

use regex::Regex;
use serde_json::Value;

use super::typed::marked_type;
use super::value::{Path, any_at, compare, equal, path, rank};

#[derive(Clone, Debug)]
pub enum Filter {
    And(Vec<Filter>),
    Or(Vec<Filter>),
    Not(Box<Filter>),
    /// An empty path tests the value itself, as inside `$elemMatch`.
    At(Path, Test),
}

#[derive(Clone, Debug)]
pub enum Test {
    Equals(Value),
    In(Vec<Value>),
    Beyond {
        side: Ordering,
        or_equal: bool,
        bound: Value,
    },
    Regex(Regex),
    Exists,
    /// `$type`, for the types that are marked.
    Type(Vec<String>),
    Size(usize),
    Element(Box<Filter>),
}

impl Filter {
    pub const NOTHING: Self = Self::Or(Vec::new());

    pub fn equals(dotted: &str, value: impl Into<Value>) -> Self {
        Self::At(path(dotted), Test::Equals(value.into()))
    }

    pub fn one_of(dotted: &str, values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self::At(path(dotted), Test::In(values.into_iter().map(Into::into).collect()))
    }

    pub fn and(self, other: Self) -> Self {
        Self::And(vec![self, other])
    }

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    pub fn matches(&self, document: &Value) -> bool {
        match self {
            Self::And(filters) => filters.iter().all(|filter| filter.matches(document)),
            Self::Or(filters) => filters.iter().any(|filter| filter.matches(document)),
            Self::Not(filter) => !filter.matches(document),
            Self::At(path, test) => any_at(Some(document), path, &mut |value| test.passes(value)),
        }
    }

    /// The tests that every match must pass.
    pub fn required_tests(&self) -> Vec<(&Path, &Test)> {
        match self {
            Self::And(filters) => filters.iter().flat_map(Self::required_tests).collect(),
            Self::Or(filters) if filters.len() == 1 => filters[0].required_tests(),
            Self::At(path, test) => vec![(path, test)],
            Self::Or(_) | Self::Not(_) => Vec::new(),
        }
    }

    /// The first element of an array field that this filter matched, which is what `$` stands for in an update.
    pub fn matched_element(&self, document: &Value, field: &str) -> Option<usize> {
        let mut tests = self.required_tests();
        tests.retain(|(path, test)| path[0] == field && !matches!(test, Test::Exists | Test::Size(_)));
        document[field].as_array()?.iter().position(|item| {
            let alone = Value::Array(vec![item.clone()]);
            tests.iter().any(|(path, test)| any_at(Some(&alone), &path[1..], &mut |value| test.passes(value)))
        })
    }
}

impl Test {
    fn passes(&self, value: Option<&Value>) -> bool {
        let items = value.and_then(Value::as_array);
        match self {
            Self::Exists => value.is_some(),
            Self::Size(size) => items.is_some_and(|items| items.len() == *size),
            Self::Element(filter) => items.into_iter().flatten().any(|item| filter.matches(item)),
            _ => self.accepts(value.unwrap_or(&Value::Null)) || items.into_iter().flatten().any(|it| self.accepts(it)),
        }
    }

    /// For the tests that take an absent value as null, and an array as itself or any of its elements.
    fn accepts(&self, value: &Value) -> bool {
        match self {
            Self::Equals(wanted) => equal(value, wanted),
            Self::In(wanted) => wanted.iter().any(|wanted| equal(value, wanted)),
            Self::Beyond { side, or_equal, bound } => {
                let order = compare(value, bound);
                rank(value) == rank(bound) && (order == *side || *or_equal && order.is_eq())
            }
            Self::Regex(regex) => value.as_str().is_some_and(|text| regex.is_match(text)),
            Self::Type(names) => marked_type(value).is_some_and(|found| names.iter().any(|name| name == found)),
            Self::Exists | Self::Size(_) | Self::Element(_) => false,
        }
    }
}

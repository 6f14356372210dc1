//! What a query or a `.search` asks for: a filter, an order, a page and a choice of attributes.

use serde_json::{Value, json};

use super::{
    ENTERPRISE_SCHEMA,
    fault::{invalid_filter, invalid_value},
    filter::Expr,
    items, member,
    name::Name,
    parser,
};
use crate::model::{Result, json::Object, query::ListQuery};

pub const MAX_RESULTS: u32 = ListQuery::MAX_LIMIT;
const DEFAULT_COUNT: u32 = 100;
const MAX_NAMES: usize = 100;

#[derive(Clone)]
pub struct Search {
    pub filter: Option<Expr>,
    pub sort_by: Option<Name>,
    pub descending: bool,
    /// `startIndex`, less one.
    pub skip: u32,
    pub count: u32,
    pub choice: Choice,
}

fn given<'a>(parameters: &'a Object, key: &str) -> Option<&'a Value> {
    member(parameters, key).filter(|value| !value.is_null() && *value != "")
}

fn whole_number(parameters: &Object, key: &str) -> Result<Option<i64>> {
    let number = |value: &Value| value.as_i64().or_else(|| value.as_str()?.parse().ok());
    let refusal = || invalid_value(format!("{key} must be a whole number"));
    given(parameters, key).map(|value| number(value).ok_or_else(refusal)).transpose()
}

fn name(text: Option<&str>, key: &str) -> Result<Name> {
    text.map(str::trim).and_then(Name::parse).ok_or_else(|| invalid_value(format!("{key} must name attributes")))
}

impl Search {
    /// Reads a SearchRequest, or query parameters as an object of strings. As the RFC asks, a number out
    /// of range is taken for the nearest in it.
    pub fn parse(parameters: &Object) -> Result<Self> {
        let filter =
            |text: &Value| parser::filter(text.as_str().ok_or_else(|| invalid_filter("filter must be a string"))?);
        let order = given(parameters, "sortOrder").map(|order| order.as_str().unwrap_or_default().to_ascii_lowercase());
        let descending = match order.as_deref() {
            None | Some("ascending") => false,
            Some("descending") => true,
            Some(_) => return Err(invalid_value("sortOrder must be ascending or descending")),
        };
        let start = whole_number(parameters, "startIndex")?;
        let count = whole_number(parameters, "count")?;
        Ok(Self {
            filter: given(parameters, "filter").map(filter).transpose()?,
            sort_by: given(parameters, "sortBy").map(|by| name(by.as_str(), "sortBy")).transpose()?,
            descending,
            skip: start.map_or(0, |start| start.clamp(1, i32::MAX.into()) as u32 - 1),
            count: count.map_or(DEFAULT_COUNT, |count| count.clamp(0, MAX_RESULTS.into()) as u32),
            choice: Choice::parse(parameters)?,
        })
    }
}

/// Some of the resources that match.
pub struct Page {
    pub total: u64,
    pub resources: Vec<Value>,
}

impl Page {
    pub fn whole(resources: Vec<Value>) -> Self {
        Self { total: resources.len() as u64, resources }
    }

    pub fn render(self, skip: u32) -> Value {
        json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
            "totalResults": self.total,
            "startIndex": skip + 1,
            "itemsPerPage": self.resources.len(),
            "Resources": self.resources,
        })
    }
}

/// `attributes` or `excludedAttributes`.
#[derive(Clone)]
pub struct Choice {
    names: Vec<Name>,
    are_wanted: bool,
}

fn names(parameters: &Object, key: &str) -> Result<Vec<Name>> {
    let lists = given(parameters, key).map_or(&[][..], items);
    // What is not a string reads as the empty name, which is refused.
    let texts: Vec<&str> = lists.iter().flat_map(|list| list.as_str().unwrap_or_default().split(',')).collect();
    if texts.len() > MAX_NAMES {
        return Err(invalid_value(format!("{key} may name {MAX_NAMES} attributes")));
    }
    texts.into_iter().map(|text| name(Some(text), key)).collect()
}

impl Choice {
    pub fn parse(parameters: &Object) -> Result<Self> {
        match (names(parameters, "attributes")?, names(parameters, "excludedAttributes")?) {
            (wanted, names) if wanted.is_empty() => Ok(Self { names, are_wanted: false }),
            (names, excluded) if excluded.is_empty() => Ok(Self { names, are_wanted: true }),
            _ => Err(invalid_value("Give attributes or excludedAttributes, not both")),
        }
    }

    /// Whether any of a top-level attribute is shown.
    pub fn shows(&self, key: &str) -> bool {
        let is_named = self.names.iter().any(|name| name.covers(&[key]) || (self.are_wanted && name.is_within(&[key])));
        is_named == self.are_wanted
    }

    pub fn apply(&self, mut resource: Value) -> Value {
        if !self.names.is_empty() {
            self.trim(&mut resource, &[]);
        }
        if resource.get(ENTERPRISE_SCHEMA).is_none()
            && let Some(Value::Array(schemas)) = resource.get_mut("schemas")
        {
            schemas.retain(|schema| schema != ENTERPRISE_SCHEMA);
        }
        resource
    }

    /// Says whether anything is left of the value.
    fn trim(&self, value: &mut Value, keys: &[&str]) -> bool {
        match value {
            _ if matches!(keys, ["id" | "schemas"]) => true,
            _ if !keys.is_empty() && self.names.iter().any(|name| name.covers(keys)) => self.are_wanted,
            Value::Object(parts) => {
                parts.retain(|key, part| self.trim(part, &[keys, &[key.as_str()]].concat()));
                !parts.is_empty()
            }
            Value::Array(items) if !items.is_empty() => {
                items.retain_mut(|item| self.trim(item, keys));
                !items.is_empty()
            }
            _ => !self.are_wanted,
        }
    }
}

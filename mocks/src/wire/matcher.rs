//! Describes a set of requests, to verify them or to make them fail.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde_json::Value;

use super::{Request, Service};
use crate::text::{fits, percent_decode};

/// Every condition given must hold. In a path or a value, `*` stands for any run of characters.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Matcher {
    service: Option<Service>,
    method: Option<String>,
    path: Option<String>,
    headers: BTreeMap<String, String>,
    without_headers: Vec<String>,
    query: BTreeMap<String, String>,
    form: BTreeMap<String, String>,
    json: Option<Value>,
}

impl Matcher {
    pub fn any() -> Self {
        Self::default()
    }

    pub fn to(service: Service) -> Self {
        Self { service: Some(service), ..Self::default() }
    }

    pub fn method(mut self, method: &str) -> Self {
        self.method = Some(method.to_owned());
        self
    }

    /// Compared with the decoded path.
    pub fn path(mut self, pattern: &str) -> Self {
        self.path = Some(pattern.to_owned());
        self
    }

    pub fn header(mut self, name: &str, pattern: &str) -> Self {
        self.headers.insert(name.to_owned(), pattern.to_owned());
        self
    }

    pub fn without_header(mut self, name: &str) -> Self {
        self.without_headers.push(name.to_owned());
        self
    }

    pub fn query(mut self, name: &str, pattern: &str) -> Self {
        self.query.insert(name.to_owned(), pattern.to_owned());
        self
    }

    pub fn form(mut self, name: &str, pattern: &str) -> Self {
        self.form.insert(name.to_owned(), pattern.to_owned());
        self
    }

    /// The body must hold `expected`: objects may have more keys, at any depth; all else must be equal.
    pub fn json(mut self, expected: Value) -> Self {
        self.json = Some(expected);
        self
    }

    pub fn matches(&self, service: Service, request: &Request) -> bool {
        let has = |value: Option<&str>, pattern: &str| value.is_some_and(|value| fits(pattern, value));
        self.service.is_none_or(|wanted| wanted == service)
            && self.method.as_ref().is_none_or(|method| method.eq_ignore_ascii_case(&request.method))
            && self.path.as_ref().is_none_or(|pattern| fits(pattern, &percent_decode(&request.path)))
            && self.headers.iter().all(|(name, pattern)| has(request.header(name), pattern))
            && self.without_headers.iter().all(|name| !request.headers.contains_key(name))
            && self.query.iter().all(|(name, pattern)| request.query.all(name).iter().any(|value| fits(pattern, value)))
            && self.form.iter().all(|(name, pattern)| request.form().is_some_and(|form| has(form.get(name), pattern)))
            && self.json.as_ref().is_none_or(|expected| request.json().is_some_and(|body| holds(&body, expected)))
    }
}

fn holds(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(actual), Value::Object(expected)) => {
            expected.iter().all(|(key, expected)| actual.get(key).is_some_and(|actual| holds(actual, expected)))
        }
        (Value::Array(actual), Value::Array(expected)) => {
            actual.len() == expected.len() && actual.iter().zip(expected).all(|(one, other)| holds(one, other))
        }
        _ => actual == expected,
    }
}

impl fmt::Display for Matcher {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let service = self.service.map_or("*".to_owned(), |service| service.to_string());
        let (method, path) = (self.method.as_deref().unwrap_or("*"), self.path.as_deref().unwrap_or("*"));
        write!(formatter, "{service} {method} {path}")?;
        for (place, conditions) in [("header", &self.headers), ("query", &self.query), ("form", &self.form)] {
            for (name, pattern) in conditions {
                write!(formatter, ", {place} {name}={pattern}")?;
            }
        }
        for name in &self.without_headers {
            write!(formatter, ", no header {name}")?;
        }
        self.json.iter().try_for_each(|json| write!(formatter, ", body holding {json}"))
    }
}

//! Which fields of a record become which attributes of a Keycloak user.

use serde_json::Value;

use super::names::{FIRST_NAME, LAST_NAME, Names, simplified};
use crate::{
    config::provider::MappedField,
    model::record::{Attributes, NAME, Record},
};

pub struct Mapping(pub Vec<MappedField>);

pub fn is_name(attribute: &str) -> bool {
    attribute == FIRST_NAME || attribute == LAST_NAME
}

/// An array gives a value for each element. Objects, nulls and blank text give none.
fn values(field: &Value) -> Vec<String> {
    match field {
        Value::String(text) if !text.trim().is_empty() => vec![text.clone()],
        Value::Number(_) | Value::Bool(_) => vec![field.to_string()],
        Value::Array(items) => items.iter().flat_map(values).collect(),
        _ => Vec::new(),
    }
}

impl Mapping {
    pub fn fills(&self, attribute: &str) -> bool {
        self.0.iter().any(|mapped| mapped.attribute == attribute)
    }

    /// Both names and every mapped attribute. One that the record lacks has no values.
    pub fn attributes(&self, record: &Record) -> Attributes {
        let mut attributes = self.mapped(record);
        let names = self.names(record).in_parts();
        attributes.insert(FIRST_NAME.into(), names.given.into_iter().collect());
        attributes.insert(LAST_NAME.into(), names.family.into_iter().collect());
        attributes
    }

    /// Whether `stored` agrees with the record. A name that the record lacks may be anything.
    pub fn is_followed(&self, stored: &Attributes, record: &Record) -> bool {
        self.attributes(record).iter().all(|(attribute, wanted)| {
            let stored = stored.get(attribute).map(Vec::as_slice).unwrap_or_default();
            (is_name(attribute) && wanted.is_empty()) || holds(attribute, stored, wanted)
        })
    }

    pub fn names(&self, record: &Record) -> Names {
        let profile = record.profile();
        let mapped = self.mapped(record);
        let part = |attribute: &str, usual: Option<String>| match mapped.get(attribute) {
            Some(values) => values.first().cloned(),
            None => usual.filter(|name| !name.trim().is_empty()),
        };
        Names {
            full: record.text(NAME).filter(|name| !name.trim().is_empty()).map(str::to_owned),
            given: part(FIRST_NAME, profile.given_name),
            family: part(LAST_NAME, profile.family_name),
        }
    }

    fn mapped(&self, record: &Record) -> Attributes {
        let of = |mapped: &MappedField| mapped.field.get(record.fields()).map(values).unwrap_or_default();
        self.0.iter().map(|mapped| (mapped.attribute.clone(), of(mapped))).collect()
    }
}

/// Whether Keycloak has `wanted`, or as much of a name as it takes. It keeps several values in no order.
pub fn holds(attribute: &str, stored: &[String], wanted: &[String]) -> bool {
    match (stored, wanted) {
        ([stored], [wanted]) if is_name(attribute) => stored == wanted || *stored == simplified(wanted),
        _ => stored.iter().all(|value| wanted.contains(value)) && wanted.iter().all(|value| stored.contains(value)),
    }
}

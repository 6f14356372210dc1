//! Which field of a record each attribute of a User is. Reading, writing, filters and discovery all follow it.

use std::collections::HashMap;

use super::{ENTERPRISE_SCHEMA as ENTERPRISE, name::Name};
use crate::model::{
    fields::{Fields, Kind},
    id::IdKind,
    matching::Matching,
    record::{EMAIL, EXTERNAL_ID, USERNAME},
};

/// A string attribute.
pub struct Attribute {
    pub keys: &'static [&'static str],
    pub field: &'static str,
}

const fn attribute(keys: &'static [&'static str], field: &'static str) -> Attribute {
    Attribute { keys, field }
}

const ATTRIBUTES: &[Attribute] = &[
    attribute(&["externalId"], EXTERNAL_ID),
    attribute(&["userName"], USERNAME),
    attribute(&["name", "formatted"], "name"),
    attribute(&["name", "givenName"], "givenName"),
    attribute(&["name", "familyName"], "familyName"),
    attribute(&["displayName"], "displayName"),
    attribute(&["nickName"], "nickName"),
    attribute(&["title"], "title"),
    attribute(&["emails", "value"], EMAIL),
    attribute(&["phoneNumbers", "value"], "phone"),
    attribute(&["photos", "value"], "avatar"),
    attribute(&[ENTERPRISE, "employeeNumber"], "employeeNumber"),
    attribute(&[ENTERPRISE, "costCenter"], "costCenter"),
    attribute(&[ENTERPRISE, "organization"], "organization"),
    attribute(&[ENTERPRISE, "division"], "division"),
    attribute(&[ENTERPRISE, "department"], "department"),
    attribute(&[ENTERPRISE, "manager", "value"], "managerId"),
];

impl Attribute {
    /// For a list, of which a record holds one value: the `type` of that value.
    pub fn list_type(&self) -> Option<&'static str> {
        match self.keys.first() {
            Some(&("emails" | "phoneNumbers")) => Some("work"),
            Some(&"photos") => Some("photo"),
            _ => None,
        }
    }

    pub fn is_case_exact(&self) -> bool {
        [EXTERNAL_ID, "avatar", "managerId"].contains(&self.field)
    }
}

/// The attributes that one group has fields for.
pub struct Mapping {
    attributes: Vec<&'static Attribute>,
    /// The type of the store's ids. Only filters need this and `encrypted`.
    pub id_kind: IdKind,
    /// The fields on which the store takes no pattern, with what it does take.
    pub encrypted: HashMap<&'static str, Matching>,
}

impl Mapping {
    /// `declared` is what the group's own schema declares. Every user can have an email and a username.
    pub fn new(declared: &Fields) -> Self {
        let has = |field: &str| [USERNAME, EMAIL].contains(&field) || *declared.kind(field) == Kind::Text;
        let attributes = ATTRIBUTES.iter().filter(|attribute| has(attribute.field)).collect();
        Self { attributes, id_kind: IdKind::default(), encrypted: HashMap::new() }
    }

    /// How the store can search a field.
    pub fn matching(&self, field: &str) -> Matching {
        self.encrypted.get(field).copied().unwrap_or(Matching::Patterns)
    }

    pub fn all(&self) -> impl Iterator<Item = &'static Attribute> {
        self.attributes.iter().copied()
    }

    pub fn has_enterprise(&self) -> bool {
        self.all().any(|attribute| attribute.keys.contains(&ENTERPRISE))
    }

    /// `emails` and `manager` stand for their `value`.
    pub fn find(&self, name: &Name) -> Option<&'static Attribute> {
        let value = name.child("value");
        self.all().find(|attribute| name.is(attribute.keys) || value.is(attribute.keys))
    }

    /// The list that a name is or is inside.
    pub fn list(&self, name: &Name) -> Option<&'static Attribute> {
        self.all().find(|attribute| attribute.list_type().is_some() && name.is_within(&attribute.keys[..1]))
    }
}

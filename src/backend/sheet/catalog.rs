//! The fields that a file may fill, and their types.

use std::collections::BTreeMap;

pub use crate::model::fields::{Field, Kind};

/// Fields by dotted path.
pub type Fields = BTreeMap<String, Field>;

#[derive(Clone, Debug, Default)]
pub struct Catalog {
    pub groups: BTreeMap<String, Fields>,
    /// Types what a row's group does not declare, and all of a row whose group is unknown.
    pub fallback: Fields,
}

impl Catalog {
    pub(super) fn all_fields(&self) -> impl Iterator<Item = (&String, &Field)> {
        self.groups.values().flatten().chain(&self.fallback)
    }
}

/// The field at `path`. Declaring `address.city` implies that `address` is an object.
pub(super) fn declared(fields: &Fields, path: &str) -> Option<Field> {
    fields.get(path).cloned().or_else(|| fields.keys().any(|other| is_below(other, path)).then(|| Kind::Object.into()))
}

pub(super) fn is_below(path: &str, parent: &str) -> bool {
    path.strip_prefix(parent).is_some_and(|rest| rest.starts_with('.'))
}

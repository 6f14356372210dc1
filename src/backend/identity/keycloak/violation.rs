//! What a realm's user profile has against a user, in words, and what Muster can do about it.

use std::fmt;

use serde_json::Value;

use super::{
    mapping::is_name,
    names::{self, PLACEHOLDER},
    user::{EMAIL, Edit, USERNAME},
};
use crate::backend::upstream::Answer;

const REQUIRED: &str = "error-user-attribute-required";
const READ_ONLY: &str = "error-user-attribute-read-only";

pub struct Violation {
    pub attribute: String,
    /// Keycloak's message key.
    key: String,
}

/// How far Muster goes to get an edit past the user profile.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Remedies {
    /// Names are simplified or filled in, and a username gets its alias.
    Names,
    /// Any other missing attribute gets a placeholder too.
    All,
}

impl Violation {
    /// Keycloak sends one as the body, and several under `errors`.
    pub fn all_in(answer: &Answer) -> Vec<Self> {
        if answer.status != 400 {
            return Vec::new();
        }
        let body = answer.json_or_null();
        let read = |item: &Value| {
            Some(Self { attribute: item["field"].as_str()?.into(), key: item["errorMessage"].as_str()?.into() })
        };
        body["errors"].as_array().into_iter().flatten().chain([&body]).filter_map(read).collect()
    }

    pub fn forbids_renaming(&self) -> bool {
        self.attribute == USERNAME && self.key == READ_ONLY
    }

    /// Changes the edit so that it may pass. Tells whether there was anything left to try.
    pub fn remedy(&self, edit: &mut Edit, remedies: Remedies) -> bool {
        let attribute = self.attribute.as_str();
        let refused = edit.value(attribute);
        let next = match refused.as_deref() {
            _ if self.key == READ_ONLY => return false,
            None if is_name(attribute) => PLACEHOLDER.to_owned(),
            None if remedies == Remedies::All && attribute != EMAIL => PLACEHOLDER.to_owned(),
            Some(name) if is_name(attribute) && names::simplified(name) != name => names::simplified(name),
            Some(name) if attribute == USERNAME && names::may_need_alias(name) => names::alias(name),
            _ => return false,
        };
        edit.set(attribute, [next]);
        true
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let why = match self.key.as_str() {
            REQUIRED => "is required by the realm's user profile",
            READ_ONLY if self.forbids_renaming() => "cannot be changed while the realm has \"Edit username\" off",
            READ_ONLY => "is read-only in the realm's user profile",
            "error-invalid-email" => "is not an email address",
            "error-invalid-multivalued-size" => "has more values than the realm's user profile allows",
            key if key.ends_with("-invalid-character") => "has a character that the realm does not allow",
            key if key.starts_with("error-invalid-length") => "has a length that the realm does not allow",
            _ => "has a value that the realm's user profile does not allow",
        };
        write!(f, "{} {why} ({})", self.attribute, self.key)
    }
}

pub fn listed(violations: &[Violation]) -> String {
    violations.iter().map(Violation::to_string).collect::<Vec<_>>().join(", ")
}

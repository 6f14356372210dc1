//! The realm's user profile, which decides what is kept, what is required and what is well formed.

use serde_json::{Value, json};

use super::KeycloakOptions;
use super::user::User;
use crate::text::is_email;

const ROOT_FIELDS: [&str; 4] = ["username", "email", "firstName", "lastName"];
const BARRED_IN_NAMES: &str = "<>&\"$%!#?§;*~/\\|^=[]{}()";
const ALSO_BARRED_IN_USERNAMES: &str = "',:` \t";

/// The document of `/users/profile`.
pub struct Profile(pub Value);

fn lists(list: &Value, role: &str) -> bool {
    list.as_array().is_some_and(|roles| roles.iter().any(|listed| listed == role))
}

pub fn violation(field: &str, message: &str) -> Value {
    json!({ "field": field, "errorMessage": message, "params": [field] })
}

impl Profile {
    pub fn stock(options: &KeycloakOptions) -> Self {
        let declare = |name: &str, roles: &[&str]| {
            let mut attribute =
                json!({ "name": name, "permissions": { "view": roles, "edit": roles }, "multivalued": false });
            if name == "email" || options.requires_names && matches!(name, "firstName" | "lastName") {
                attribute["required"] = json!({ "roles": ["user"] });
            }
            attribute
        };
        let roots = ROOT_FIELDS.iter().map(|name| declare(name, &["admin", "user"]));
        let attributes: Value =
            roots.chain(options.declared_attributes.iter().map(|name| declare(name, &["admin"]))).collect();
        let mut document = json!({ "attributes": attributes, "groups": [{ "name": "user-metadata" }] });
        if options.unmanaged_attributes {
            document["unmanagedAttributePolicy"] = "ENABLED".into();
        }
        Self(document)
    }

    /// The whole document is replaced, so one that lacks the two built-in attributes is refused.
    pub fn read(document: Value) -> Option<Self> {
        Some(Self(document)).filter(|profile| profile.declared("username").and(profile.declared("email")).is_some())
    }

    fn attributes(&self) -> impl Iterator<Item = &Value> {
        self.0["attributes"].as_array().into_iter().flatten()
    }

    fn declared(&self, name: &str) -> Option<&Value> {
        self.attributes().find(|attribute| attribute["name"] == name)
    }

    /// Whether an admin's write to this attribute is kept. If not, it is dropped without a word.
    pub fn keeps(&self, name: &str) -> bool {
        match self.declared(name) {
            Some(attribute) => !ROOT_FIELDS.contains(&name) && lists(&attribute["permissions"]["edit"], "admin"),
            None => matches!(self.0["unmanagedAttributePolicy"].as_str(), Some("ENABLED" | "ADMIN_EDIT")),
        }
    }

    /// What `role`, which is `user` or `admin`, must fill in and the user lacks.
    pub fn missing<'a>(&'a self, user: &'a User, role: &'a str) -> impl Iterator<Item = &'a str> {
        let is_required = move |rule: &Value| rule.get("roles").is_none_or(|roles| lists(roles, role));
        let required = self.attributes().filter(move |attribute| attribute.get("required").is_some_and(is_required));
        required.filter_map(|attribute| attribute["name"].as_str()).filter(|name| user.value(name).is_none())
    }

    /// Judges the whole user, changed or not.
    pub fn violations(&self, user: &User) -> Vec<Value> {
        let mut found: Vec<_> =
            self.missing(user, "admin").map(|name| violation(name, "error-user-attribute-required")).collect();
        for name in ROOT_FIELDS.into_iter().chain(user.attributes.keys().map(String::as_str)) {
            found.extend(user.value(name).and_then(|value| flaw(name, value)).map(|message| violation(name, message)));
        }
        found
    }
}

fn flaw(name: &str, value: &str) -> Option<&'static str> {
    let has_any = |barred: &str| value.contains(|letter: char| letter.is_control() || barred.contains(letter));
    let lengths = match name {
        "username" => 3..=255,
        _ if ROOT_FIELDS.contains(&name) => 0..=255,
        _ => 0..=2048,
    };
    match name {
        _ if !lengths.contains(&value.chars().count()) => Some("error-invalid-length"),
        "username" if has_any(BARRED_IN_NAMES) || has_any(ALSO_BARRED_IN_USERNAMES) => {
            Some("error-username-invalid-character")
        }
        "firstName" | "lastName" if has_any(BARRED_IN_NAMES) => Some("error-person-name-invalid-character"),
        "email" if !is_email(value) => Some("error-invalid-email"),
        _ => None,
    }
}

//! The realm's user profile, which decides what is kept, what is required and what is well formed.

use serde_json::{Value, json};

use super::KeycloakOptions;
use super::user::User;
use super::validators::{self, Flaw};

const ROOT_FIELDS: [&str; 4] = ["username", "email", "firstName", "lastName"];
const MAX_UNMANAGED_CHARS: usize = 2048;

/// The document of `/users/profile`.
pub struct Profile(pub Value);

fn lists(list: &Value, role: &str) -> bool {
    list.as_array().is_some_and(|roles| roles.iter().any(|listed| listed == role))
}

pub fn violation(field: &str, flaw: Flaw) -> Value {
    let params: Value = [field.into()].into_iter().chain(flaw.params).collect();
    json!({ "field": field, "errorMessage": flaw.key, "params": params })
}

impl Profile {
    pub fn stock(options: &KeycloakOptions) -> Self {
        let declare = |name: &str, roles: &[&str]| {
            let mut attribute = json!({
                "name": name,
                "validations": validators::stock(name),
                "permissions": { "view": roles, "edit": roles },
                "multivalued": false,
            });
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

    /// What `role`, which is `user` or `admin`, must fill in and the user lacks. Nobody must fill what they cannot edit.
    pub fn missing<'a>(&'a self, user: &'a User, role: &'a str) -> impl Iterator<Item = &'a str> {
        let is_required = move |rule: &Value| rule.get("roles").is_none_or(|roles| lists(roles, role));
        self.attributes()
            .filter(move |attribute| attribute.get("required").is_some_and(is_required))
            .filter(move |attribute| lists(&attribute["permissions"]["edit"], role))
            .filter_map(|attribute| attribute["name"].as_str())
            .filter(|name| user.value(name).is_none())
    }

    /// Validates the whole user, changed or not.
    pub fn violations(&self, user: &User) -> Vec<Value> {
        let required = |name| violation(name, Flaw::new("error-user-attribute-required"));
        let mut found: Vec<_> = self.missing(user, "admin").map(required).collect();
        let unmanaged = json!({ "length": { "min": 0, "max": MAX_UNMANAGED_CHARS } });
        let editable = user.attributes.keys().map(String::as_str).filter(|name| self.keeps(name));
        for name in ROOT_FIELDS.into_iter().chain(editable) {
            let declared = self.declared(name);
            let validations = declared.map_or(&unmanaged, |attribute| &attribute["validations"]);
            let has_several = user.attributes.get(name).is_some_and(|values| values.len() > 1);
            let flaw = if has_several && declared.is_some_and(|attribute| attribute["multivalued"] != true) {
                Some(Flaw { key: "error-invalid-multivalued-size", params: vec![1.into(), 1.into()] })
            } else {
                user.value(name).and_then(|value| validators::first_flaw(validations, value))
            };
            found.extend(flaw.map(|flaw| violation(name, flaw)));
        }
        found
    }
}

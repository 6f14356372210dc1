//! A user as Keycloak's Admin API shows it, and the body that changes one.

use serde::Deserialize;
use serde_json::{Value, json};

use super::names::{self, FIRST_NAME, LAST_NAME};
use crate::{
    backend::identity::ProviderAccount,
    model::{json::Object, record::Attributes},
};

/// The attribute that proves that Muster made an account.
pub const MARKER: &str = "musterMarker";
pub const USERNAME: &str = "username";
pub const EMAIL: &str = "email";
/// These are fields of the body. Every other attribute goes under `attributes`.
const ROOT_ATTRIBUTES: [&str; 4] = [USERNAME, EMAIL, FIRST_NAME, LAST_NAME];

#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct User {
    pub id: String,
    pub username: String,
    email: Option<String>,
    first_name: Option<String>,
    last_name: Option<String>,
    pub enabled: bool,
    pub email_verified: bool,
    pub required_actions: Vec<String>,
    attributes: Attributes,
}

impl User {
    pub fn email(&self) -> Option<&str> {
        self.email.as_deref().filter(|email| !email.is_empty())
    }

    pub fn marker(&self) -> Option<&str> {
        self.attributes.get(MARKER)?.first().map(String::as_str)
    }

    pub fn values(&self, attribute: &str) -> Vec<String> {
        let root = match attribute {
            USERNAME => Some(&self.username),
            EMAIL => self.email.as_ref(),
            FIRST_NAME => self.first_name.as_ref(),
            LAST_NAME => self.last_name.as_ref(),
            _ => return self.attributes.get(attribute).cloned().unwrap_or_default(),
        };
        root.into_iter().filter(|value| !value.is_empty()).cloned().collect()
    }

    pub fn account(&self) -> ProviderAccount {
        let is_a_login = Some(self.username.as_str()) != self.email() && !names::is_made_up(&self.username);
        let mut attributes = self.attributes.clone();
        attributes.extend([FIRST_NAME, LAST_NAME].map(|name| (name.to_owned(), self.values(name))));
        ProviderAccount {
            id: self.id.clone(),
            email: self.email().map(str::to_owned),
            username: is_a_login.then(|| self.username.clone()),
            blocked: !self.enabled,
            attributes,
        }
    }
}

/// Changes to a user. A new user is an edit of an empty one.
#[derive(Default)]
pub struct Edit {
    pub stored: User,
    /// An attribute without values is removed.
    attributes: Attributes,
    /// What is no attribute, such as `enabled`.
    fields: Object,
}

impl Edit {
    pub fn of(stored: User) -> Self {
        Self { stored, ..Self::default() }
    }

    pub fn set(&mut self, attribute: &str, values: impl IntoIterator<Item = String>) {
        let values: Vec<String> = values.into_iter().collect();
        if values == self.stored.values(attribute) {
            self.attributes.remove(attribute);
        } else {
            self.attributes.insert(attribute.into(), values);
        }
    }

    pub fn set_field(&mut self, field: &str, value: impl Into<Value>) {
        self.fields.insert(field.into(), value.into());
    }

    pub fn changes(&self, attribute: &str) -> bool {
        self.attributes.contains_key(attribute)
    }

    pub fn is_empty(&self) -> bool {
        self.attributes.is_empty() && self.fields.is_empty()
    }

    /// The attribute's first value, as it is to become.
    pub fn value(&self, attribute: &str) -> Option<String> {
        self.attributes.get(attribute).cloned().unwrap_or_else(|| self.stored.values(attribute)).into_iter().next()
    }

    /// Holds only what changes, if it can: Keycloak takes a body with `attributes` for the whole user.
    pub fn body(&self) -> Value {
        let mut body = Value::Object(self.fields.clone());
        let is_root = |name: &String| ROOT_ATTRIBUTES.contains(&name.as_str());
        let is_whole = !self.attributes.keys().all(is_root);
        for name in ROOT_ATTRIBUTES {
            let value = self.value(name);
            if self.changes(name) || (is_whole && value.is_some()) {
                body[name] = value.unwrap_or_default().into();
            }
        }
        if is_whole {
            let mut all = self.stored.attributes.clone();
            all.extend(self.attributes.clone());
            all.retain(|name, values| !is_root(name) && !values.is_empty());
            body["attributes"] = json!(all);
        }
        body
    }
}

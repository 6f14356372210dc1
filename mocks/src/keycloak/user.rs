//! A Keycloak user, as stored and as sent.

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::Timestamp;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::otp::Otp;
use crate::Account;

pub type Attributes = BTreeMap<String, Vec<String>>;

/// Fields that a body may have and that change nothing.
const IGNORED: &str = "createdTimestamp totp disableableCredentialTypes notBefore access groups realmRoles clientRoles \
    userProfileMetadata federatedIdentities federationLink serviceAccountClientId clientConsents origin self";

#[derive(Clone, Default)]
pub struct User {
    pub id: String,
    pub username: String,
    pub email: Option<String>,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub enabled: bool,
    pub email_verified: bool,
    pub attributes: Attributes,
    pub required_actions: Vec<String>,
    pub password: Option<String>,
    pub otp: Option<Otp>,
    pub created_at: Timestamp,
    pub not_before: i64,
    pub failures: Failures,
}

#[derive(Clone, Default)]
pub struct Failures {
    count: u32,
    latest: Timestamp,
    pub locked_until: Timestamp,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Representation {
    pub id: Option<String>,
    pub username: Option<String>,
    pub email: Option<String>,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub enabled: Option<bool>,
    pub email_verified: Option<bool>,
    pub attributes: Option<Attributes>,
    pub required_actions: Option<Vec<String>>,
    pub credentials: Option<Vec<Credential>>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Credential {
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub secret_data: Option<String>,
    pub value: Option<String>,
    pub temporary: Option<bool>,
}

impl Representation {
    pub fn read(body: Value) -> Result<Self, String> {
        let read: Self = serde_json::from_value(body).map_err(|error| error.to_string())?;
        match read.others.keys().find(|name| IGNORED.split(' ').all(|known| known != *name)) {
            Some(name) => Err(format!("Unrecognized field \"{name}\"")),
            None => Ok(read),
        }
    }
}

impl Failures {
    pub fn add(&mut self, now: Timestamp) {
        const FAILURES_PER_MINUTE_OF_LOCK: u32 = 30;
        let is_quick = now < self.latest + Duration::from_secs(1);
        self.count = if now > self.latest + Duration::from_hours(12) { 1 } else { self.count + 1 };
        let minutes = (self.count / FAILURES_PER_MINUTE_OF_LOCK).clamp(u32::from(is_quick), 15);
        (self.latest, self.locked_until) = (now, now + Duration::from_mins(minutes.into()));
    }
}

impl User {
    pub fn new(now: Timestamp) -> Self {
        Self { id: Uuid::new_v4().to_string(), created_at: now, ..Self::default() }
    }

    /// A root field or the first value of an attribute, by its name in the user profile.
    pub fn value(&self, name: &str) -> Option<&str> {
        match name {
            "username" => Some(&self.username),
            "email" => self.email.as_ref(),
            "firstName" => self.first_name.as_ref(),
            "lastName" => self.last_name.as_ref(),
            _ => self.attributes.get(name)?.first(),
        }
        .map(String::as_str)
    }

    fn full_name(&self) -> Option<String> {
        let parts: Vec<_> = [&self.first_name, &self.last_name].into_iter().filter_map(Option::as_deref).collect();
        (!parts.is_empty()).then(|| parts.join(" "))
    }

    pub fn shown(&self) -> Value {
        without_nulls(json!({
            "id": self.id,
            "username": self.username,
            "email": self.email,
            "firstName": self.first_name,
            "lastName": self.last_name,
            "emailVerified": self.email_verified,
            "attributes": Some(&self.attributes).filter(|attributes| !attributes.is_empty()),
            "createdTimestamp": self.created_at.as_millisecond(),
            "enabled": self.enabled,
            "totp": self.otp.is_some(),
            "disableableCredentialTypes": [],
            "requiredActions": self.required_actions,
            "notBefore": self.not_before,
            "access": { "view": true, "manage": true },
        }))
    }

    pub fn claims(&self) -> Value {
        without_nulls(json!({
            "sub": self.id,
            "preferred_username": self.username,
            "email": self.email,
            "email_verified": self.email_verified,
            "name": self.full_name(),
            "given_name": self.first_name,
            "family_name": self.last_name,
        }))
    }

    pub fn account(&self) -> Account {
        Account {
            id: self.id.clone(),
            email: self.email.clone(),
            username: Some(self.username.clone()),
            name: self.full_name(),
            blocked: !self.enabled,
            email_verified: self.email_verified,
            password: self.password.clone(),
            raw: self.shown(),
        }
    }
}

fn without_nulls(mut object: Value) -> Value {
    if let Some(members) = object.as_object_mut() {
        members.retain(|_, value| !value.is_null());
    }
    object
}

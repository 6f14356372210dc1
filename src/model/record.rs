//! The user record: a CRUD-shaped document, and what Muster reads from it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Code, Error, Result, id::UserId, json::Object, path::Path, state::State, time::Time};

pub const ID: &str = "_id";
pub const STATE: &str = "__STATE__";
pub const CREATOR: &str = "creatorId";
pub const CREATED_AT: &str = "createdAt";
pub const UPDATER: &str = "updaterId";
pub const UPDATED_AT: &str = "updatedAt";
pub const GROUP: &str = "userGroup";
pub const AUTH_USER_ID: &str = "authUserId";
pub const EMAIL: &str = "email";
pub const NAME: &str = "name";
pub const USERNAME: &str = "username";
pub const BLOCKED: &str = "blocked";
pub const ROLES: &str = "roles";
pub const EXPIRATION: &str = "expirationDate";
pub const TIMER: &str = "expirationId";
/// The id in a directory that provisions the user. It is indexed, but exists only where a schema declares it.
pub const EXTERNAL_ID: &str = "externalId";

/// Who wrote the record and when; the store keeps them.
pub const METADATA_FIELDS: [&str; 4] = [CREATOR, CREATED_AT, UPDATER, UPDATED_AT];
/// Accepted beside a new user's fields, and never stored.
pub const NEVER_STORED: [&str; 2] = ["password", "connection"];

pub fn is_system(field: &str) -> bool {
    field == ID || field == STATE || METADATA_FIELDS.contains(&field)
}

#[derive(Clone, Debug)]
pub struct Record {
    id: UserId,
    fields: Object,
}

/// Why a user may not log in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denial {
    Blocked,
    Expired,
    NotPublic,
}

impl From<Denial> for Error {
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::Blocked | Denial::NotPublic => Self::new(Code::AccountBlocked, "This account is blocked"),
            Denial::Expired => Self::new(Code::AccountExpired, "This account has expired"),
        }
    }
}

impl Record {
    pub fn new(id: UserId, mut fields: Object, actor: &str, now: Time) -> Self {
        fields.shift_insert(0, ID.into(), id.as_str().into());
        fields.entry(STATE).or_insert_with(|| State::Public.as_str().into());
        fields.insert(CREATOR.into(), actor.into());
        fields.insert(CREATED_AT.into(), now.into());
        Self { id, fields }.touched(actor, now)
    }

    pub fn from_stored(fields: Object) -> Result<Self> {
        let id = fields.get(ID).and_then(UserId::from_stored);
        Ok(Self { id: id.ok_or_else(|| Error::upstream("The store returned a user without a usable _id"))?, fields })
    }

    pub fn parse(json: &[u8]) -> Result<Self> {
        Self::from_stored(serde_json::from_slice(json)?)
    }

    pub fn id(&self) -> &UserId {
        &self.id
    }

    /// Whether the store can find the record again by its id.
    pub fn has_usable_id(&self) -> bool {
        self.text(ID).and_then(UserId::parse).is_some()
    }

    pub fn fields(&self) -> &Object {
        &self.fields
    }

    pub fn into_fields(self) -> Object {
        self.fields
    }

    /// An empty string counts as absent: the CRUD Service stores `null` that way.
    pub fn text(&self, field: &str) -> Option<&str> {
        self.fields.get(field).and_then(Value::as_str).filter(|text| !text.is_empty())
    }

    pub fn state(&self) -> State {
        self.text(STATE).and_then(State::parse).unwrap_or(State::Draft)
    }

    pub fn group(&self) -> &str {
        self.text(GROUP).unwrap_or_default()
    }

    /// The id of the user's account at the identity provider.
    pub fn auth_user_id(&self) -> Option<&str> {
        self.text(AUTH_USER_ID)
    }

    pub fn is_blocked(&self) -> bool {
        self.fields.get(BLOCKED) == Some(&Value::Bool(true))
    }

    pub fn roles(&self) -> Vec<&str> {
        let listed = self.fields.get(ROLES).and_then(Value::as_array).into_iter().flatten();
        let mut roles: Vec<&str> = listed.filter_map(Value::as_str).collect();
        let mut seen = std::collections::HashSet::new();
        roles.retain(|role| seen.insert(*role));
        roles
    }

    pub fn expiration(&self) -> Option<Time> {
        self.text(EXPIRATION).and_then(Time::parse)
    }

    pub fn is_expired(&self, now: Time) -> bool {
        self.expiration().is_some_and(|expiration| expiration <= now)
    }

    pub fn denial(&self, now: Time) -> Option<Denial> {
        if self.state() != State::Public {
            Some(Denial::NotPublic)
        } else if self.is_expired(now) {
            Some(Denial::Expired)
        } else {
            self.is_blocked().then_some(Denial::Blocked)
        }
    }

    /// The login keys that the record holds against all others, each with its field.
    pub fn logins(&self) -> Vec<(String, &'static str)> {
        if self.state() == State::Deleted {
            return Vec::new();
        }
        let held = [EMAIL, USERNAME].into_iter();
        let mut logins: Vec<_> = held.filter_map(|field| Some((login_key(self.text(field)?), field))).collect();
        logins.dedup_by(|a, b| a.0 == b.0);
        logins
    }

    pub fn profile(&self) -> Profile {
        let first_of = |names: &[&str]| names.iter().find_map(|name| self.text(name)).map(str::to_owned);
        Profile {
            email: first_of(&[EMAIL]),
            username: first_of(&[USERNAME]),
            given_name: first_of(&["givenName", "firstName"]),
            family_name: first_of(&["familyName", "lastName"]),
            attributes: Attributes::new(),
        }
    }

    /// Sets one of Muster's own fields, or with `None` removes it.
    pub fn with(mut self, field: &'static str, value: Option<Value>) -> Self {
        match value {
            Some(value) => self.fields.insert(field.into(), value),
            None => self.fields.shift_remove(field),
        };
        self
    }

    pub fn touched(self, actor: &str, now: Time) -> Self {
        self.with(UPDATER, Some(actor.into())).with(UPDATED_AT, Some(now.into()))
    }
}

/// The part of a record that an identity provider is told.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Profile {
    pub email: Option<String>,
    pub username: Option<String>,
    pub given_name: Option<String>,
    pub family_name: Option<String>,
    /// Filled in by `Provider::profile`, since they depend on the provider.
    #[serde(default, skip_serializing_if = "Attributes::is_empty")]
    pub attributes: Attributes,
}

/// Values that a provider keeps for a user, by the provider's own names.
pub type Attributes = BTreeMap<String, Vec<String>>;

/// The form in which emails and usernames are compared.
pub fn login_key(login: &str) -> String {
    login.to_lowercase()
}

impl Profile {
    /// The distinct names that this user logs in by.
    pub fn login_keys(&self) -> Vec<String> {
        let mut keys: Vec<String> = [&self.email, &self.username].into_iter().flatten().map(|l| login_key(l)).collect();
        keys.dedup();
        keys
    }
}

/// A record as it is to become, and the paths at which it was written.
#[derive(Clone, Debug)]
pub struct Change {
    pub after: Record,
    pub paths: Vec<Path>,
    /// Those of the paths at which only some elements of an array were added, removed or changed.
    pub edited_arrays: Vec<Path>,
}

impl Change {
    /// Writes nothing but the timestamps and their authors.
    pub fn none(record: &Record) -> Self {
        Self { after: record.clone(), paths: Vec::new(), edited_arrays: Vec::new() }
    }

    pub fn with(mut self, field: &'static str, value: Option<Value>) -> Self {
        if !self.writes(field) {
            self.paths.push(Path::of(field));
        }
        Self { after: self.after.with(field, value), ..self }
    }

    pub fn writes(&self, field: &str) -> bool {
        self.paths.iter().any(|path| path.root() == field)
    }

    /// The top-level fields whose value differs from that in `before`.
    pub fn changed_fields(&self, before: &Record) -> Vec<String> {
        let mut fields: Vec<&str> = self.paths.iter().map(Path::root).collect();
        fields.sort_unstable();
        fields.dedup();
        fields.retain(|field| before.fields.get(*field) != self.after.fields.get(*field));
        fields.into_iter().map(str::to_owned).collect()
    }
}

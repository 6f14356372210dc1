//! Creates, changes and deletes users, by the Management API's rules.

use serde_json::{Map, Value, json};

use super::fields::{self, METADATA, Purpose};
use super::{ApiError, Outcome, Tenant, User};
use crate::PasswordMail;
use crate::text::{iso, random_hex};

const FORBIDDEN_PAIRS: [(&str, &str); 5] = [
    ("password", "email"),
    ("password", "email_verified"),
    ("password", "username"),
    ("username", "email"),
    ("username", "email_verified"),
];

fn checked(body: &Value, purpose: Purpose) -> Outcome<&Map<String, Value>> {
    fields::check(body, purpose).map_err(|violation| ApiError::invalid_body(&violation.message))
}

fn check_id(id: &str) -> Outcome<()> {
    let is_shaped = id.split_once('|').is_some_and(|(provider, rest)| !provider.is_empty() && !rest.is_empty());
    if is_shaped { Ok(()) } else { Err(ApiError::invalid_uri("user-id")) }
}

impl Tenant {
    pub fn user(&self, id: &str) -> Outcome<&User> {
        check_id(id)?;
        self.directory.get(id).ok_or_else(ApiError::no_user)
    }

    /// A user that is not stored yet, from a checked body.
    pub(super) fn draft(&self, connection: &str, body: &Value) -> User {
        let bare_id = body["user_id"].as_str().map_or_else(|| random_hex(24), str::to_owned);
        let email = body["email"].as_str().unwrap_or_default().to_lowercase();
        let mut profile = json!({
            "user_id": format!("auth0|{bare_id}"),
            "email_verified": false,
            "name": email,
            "nickname": email.split('@').next(),
            "picture": "https://avatars.example/default.png",
            "created_at": iso(self.now),
            "identities": [{ "connection": connection, "user_id": bare_id, "provider": "auth0", "isSocial": false }],
        });
        body.as_object().into_iter().flatten().for_each(|(field, value)| fields::store(&mut profile, field, value));
        User { profile, connection: connection.to_owned(), password: body["password"].as_str().map(str::to_owned) }
    }

    /// Stores the user and returns its profile.
    pub(super) fn save(&mut self, mut user: User) -> Value {
        user.profile["updated_at"] = iso(self.now).into();
        let profile = user.profile.clone();
        let place = self.directory.put(user);
        self.search.announce(self.now + self.options.search_lag, place, Some(profile.clone()));
        profile
    }

    fn check_credentials(&self, connection: &str, body: &Value) -> Outcome<()> {
        let connection = self.options.connection(connection).ok_or_else(ApiError::no_connection)?;
        if body.get("username").is_some() && !connection.requires_username {
            return Err(ApiError::unsupported("Cannot set username for connection without requires_username"));
        }
        match body["password"].as_str() {
            Some(password) if !self.options.allows_password(password) => {
                Err(ApiError::uncoded(400, "PasswordStrengthError: Password is too weak"))
            }
            _ => Ok(()),
        }
    }

    pub fn create(&mut self, body: &Value) -> Outcome<Value> {
        let members = checked(body, Purpose::Create)?;
        let connection = body["connection"].as_str().unwrap_or_default();
        self.check_credentials(connection, body)?;
        if self.options.connection(connection).is_some_and(|it| it.requires_username)
            && !members.contains_key("username")
        {
            return Err(ApiError::invalid_body("Missing required property: username"));
        }
        let user = self.draft(connection, body);
        let exists = |status| Err(ApiError::new(status, "auth0_idp_error", "The user already exists."));
        if self.directory.get(user.id()).is_some() {
            return exists(self.options.taken_id_status);
        }
        if self.directory.clash(&user).is_some() {
            return exists(409);
        }
        if body["verify_email"].as_bool().unwrap_or(body["email_verified"] != true) {
            self.verification_mails.extend(user.text("email").map(str::to_owned));
        }
        Ok(self.save(user))
    }

    pub fn update(&mut self, id: &str, body: &Value) -> Outcome<Value> {
        let members = checked(body, Purpose::Update)?;
        if members.is_empty() {
            return Err(ApiError::invalid_body("Too few properties defined (0), minimum 1"));
        }
        let mut user = self.user(id)?.clone();
        if let Some((one, other)) =
            FORBIDDEN_PAIRS.iter().find(|(a, b)| members.contains_key(*a) && members.contains_key(*b))
        {
            return Err(ApiError::unsupported(format!("Cannot update {one} and {other} simultaneously")));
        }
        self.check_credentials(body["connection"].as_str().unwrap_or(&user.connection), body)?;
        if body["email"].as_str().is_some_and(|email| Some(&*email.to_lowercase()) != user.text("email")) {
            user.profile["email_verified"] = false.into();
        }
        for (field, value) in members {
            let merged = METADATA.contains(&field.as_str()).then(|| merge(user.profile.get(field), value));
            fields::store(&mut user.profile, field, merged.as_ref().unwrap_or(value));
        }
        if let Some(field) = self.directory.clash(&user) {
            let message = format!("The specified new {field} already exists");
            return Err(ApiError::new(self.options.taken_on_update_status, "auth0_idp_error", message));
        }
        if let Some(password) = body["password"].as_str() {
            user.password = Some(password.to_owned());
            user.profile["last_password_reset"] = iso(self.now).into();
            self.logins.unlock(&user);
        }
        if body["verify_email"] == true {
            self.verification_mails.extend(user.text("email").map(str::to_owned));
        }
        Ok(self.save(user))
    }

    /// Succeeds as well when the user is already gone.
    pub fn delete(&mut self, id: &str) -> Outcome<()> {
        check_id(id)?;
        if let Some(place) = self.directory.remove(id) {
            self.search.announce(self.now + self.options.search_lag, place, None);
            self.logins.revoke_all(id);
        }
        Ok(())
    }

    /// Says nothing about whether the address is known.
    pub fn mail_password_link(&mut self, connection: &str, email: &str) {
        let email = email.to_lowercase();
        if let Some(user) = self.directory.find(connection, "email", &email) {
            self.password_mails.push(PasswordMail { account_id: user.id().to_owned(), email });
        }
    }
}

/// One level deep: null removes a key, and an empty object removes them all.
fn merge(stored: Option<&Value>, change: &Value) -> Value {
    let Some(changes) = change.as_object().filter(|changes| !changes.is_empty()) else { return change.clone() };
    let mut merged = stored.and_then(Value::as_object).cloned().unwrap_or_default();
    merged.extend(changes.clone());
    merged.retain(|_, value| !value.is_null());
    merged.into()
}

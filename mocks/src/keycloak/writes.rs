//! Creates, updates and imports users.

use serde_json::{Value, json};

use super::admin::representation;
use super::otp::Otp;
use super::profile::violation;
use super::user::{Credential, Failures, Representation, User};
use super::validators::Flaw;
use super::{Call, Outcome, refusal};
use crate::wire::Reply;

const UPDATE_PASSWORD: &str = "UPDATE_PASSWORD";

impl Call<'_> {
    /// A supplied id is ignored, and a user is disabled unless the body says otherwise.
    pub(super) fn create(&mut self, sent: Representation) -> Outcome {
        let mut user = User::new(self.now);
        let has_username = sent.username.is_some();
        self.apply(&mut user, sent)?;
        if user.username.is_empty() && self.options.email_as_username && has_username {
            return Err(Reply::json(400, &violation("email", Flaw::new("error-user-attribute-required"))));
        }
        if user.username.is_empty() {
            return Err(refusal(400, "User name is missing"));
        }
        let location = format!("{}/admin/realms/{}/users/{}", self.public_url(), self.options.realm, user.id);
        self.save(user).map(|()| Reply::empty(201).header("location", location))
    }

    pub(super) fn update(&mut self, stored: User, sent: Representation) -> Outcome<()> {
        let mut user = stored.clone();
        // A body with attributes is taken as the whole user.
        if sent.attributes.is_some() {
            if sent.username.is_none() && self.options.edit_username_allowed && !self.options.email_as_username {
                return Err(refusal(400, "User name is missing"));
            }
            (user.email, user.first_name, user.last_name) = (None, None, None);
            user.attributes.retain(|name, _| !self.realm.profile.keeps(name));
        }
        if sent.enabled == Some(true) {
            user.failures = Failures::default();
        }
        self.apply(&mut user, sent)?;
        if user.username != stored.username && !self.options.edit_username_allowed && !self.options.email_as_username {
            return Err(Reply::json(400, &violation("username", Flaw::new("error-user-attribute-read-only"))));
        }
        self.save(user)
    }

    /// Copies in what was sent. An empty text clears its field.
    fn apply(&self, user: &mut User, sent: Representation) -> Outcome<()> {
        let email = sent.email.map(|email| email.to_lowercase());
        for (field, text) in
            [(&mut user.email, email), (&mut user.first_name, sent.first_name), (&mut user.last_name, sent.last_name)]
        {
            if let Some(text) = text {
                *field = Some(text).filter(|text| !text.trim().is_empty());
            }
        }
        if let Some(username) = if self.options.email_as_username { user.email.clone() } else { sent.username } {
            user.username = username.to_lowercase();
        }
        user.enabled = sent.enabled.unwrap_or(user.enabled);
        user.email_verified = sent.email_verified.unwrap_or(user.email_verified);
        if let Some(actions) = sent.required_actions {
            user.required_actions = actions;
        }
        let attributes = sent.attributes.into_iter().flatten();
        user.attributes
            .extend(attributes.filter(|(name, values)| self.realm.profile.keeps(name) && !values.is_empty()));
        for credential in sent.credentials.iter().flatten() {
            match credential.kind.as_deref() {
                Some("otp") => user.otp = credential.secret_data.as_deref().and_then(Otp::read),
                _ => self.set_password(user, credential)?,
            }
        }
        Ok(())
    }

    pub(super) fn set_password(&self, user: &mut User, credential: &Credential) -> Outcome<()> {
        let error = |error, description| Reply::json(400, &json!({ "error": error, "error_description": description }));
        let password = credential.value.as_ref().filter(|password| !password.trim().is_empty());
        let password = password.ok_or_else(|| error("Empty password not allowed", ""))?;
        if !self.options.password_policy.allows(password) {
            return Err(match password.chars().count() {
                _ if self.options.version < (25, 0) => refusal(400, "Password policy not met"),
                length if length < self.options.password_policy.min_length => {
                    error("invalidPasswordMinLengthMessage", "Invalid password: too short.")
                }
                _ => error("invalidPasswordMinUpperCaseCharsMessage", "Invalid password: too few kinds of character."),
            });
        }
        user.password = Some(password.clone());
        user.required_actions.retain(|action| action != UPDATE_PASSWORD);
        user.required_actions.extend((credential.temporary == Some(true)).then(|| UPDATE_PASSWORD.to_owned()));
        Ok(())
    }

    fn save(&mut self, user: User) -> Outcome<()> {
        if let Some((field, _)) = self.realm.clash(&user, self.options) {
            return Err(refusal(409, &format!("User exists with same {field}")));
        }
        let mut violations = self.realm.profile.violations(&user);
        // A username that cannot be written is not validated.
        let is_new = self.realm.user(&user.id).is_none();
        if self.options.email_as_username || !(is_new || self.options.edit_username_allowed) {
            violations.retain(|violation| violation["field"] != "username");
        }
        match &violations[..] {
            [] => self.realm.put(user),
            [only] => return Err(Reply::json(400, only)),
            several => return Err(Reply::json(400, &json!({ "errors": several }))),
        }
        Ok(())
    }

    /// One transaction. It keeps supplied ids and skips the user profile; `OVERWRITE` deletes and creates anew.
    pub(super) fn partial_import(&mut self, body: &Value) -> Outcome {
        let before = (self.realm.users.clone(), self.realm.sessions.clone());
        let policy = body["ifResourceExists"].as_str().unwrap_or("FAIL");
        let results: Outcome<Vec<_>> =
            body["users"].as_array().into_iter().flatten().map(|user| self.import(user, policy)).collect();
        let results = results.inspect_err(|_| (self.realm.users, self.realm.sessions) = before)?;
        let count = |action: &str| results.iter().filter(|result| result["action"] == action).count();
        let (added, skipped, overwritten) = (count("ADDED"), count("SKIPPED"), count("OVERWRITTEN"));
        Ok(Reply::ok(json!({ "added": added, "skipped": skipped, "overwritten": overwritten, "results": results })))
    }

    fn import(&mut self, body: &Value, policy: &str) -> Outcome<Value> {
        let mut sent = representation(body.clone())?;
        let (mut user, id) = (User::new(self.now), sent.id.take());
        user.attributes = sent.attributes.take().unwrap_or_default();
        self.apply(&mut user, sent)?;
        let result = |action, user: &User| json!({ "action": action, "resourceType": "USER", "resourceName": user.username, "id": user.id });
        let action = match (self.realm.clash(&user, self.options), policy) {
            (None, _) => "ADDED",
            (Some((_, existing)), "SKIP") => return Ok(result("SKIPPED", existing)),
            (Some((_, existing)), "OVERWRITE") => {
                self.realm.remove(&existing.id.clone());
                "OVERWRITTEN"
            }
            (Some((field, _)), _) => return Err(refusal(409, &format!("User exists with same {field}"))),
        };
        user.id = id.unwrap_or(user.id);
        if self.realm.user(&user.id).is_some() || self.realm.clash(&user, self.options).is_some() {
            return Err(refusal(409, "Duplicate resource error"));
        }
        let outcome = result(action, &user);
        self.realm.put(user);
        Ok(outcome)
    }
}

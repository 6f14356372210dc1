//! The routes of the Admin REST API.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::profile::Profile;
use super::user::{Failures, Representation, User};
use super::{Call, Outcome, no_route, plain_error, refusal};
use crate::PasswordMail;
use crate::wire::Reply;

impl Call<'_> {
    pub(super) fn admin(&mut self, path: &[&str]) -> Outcome {
        let expiry = self.request.bearer().and_then(|token| self.realm.service_tokens.get(token));
        expiry.filter(|expiry| self.now < **expiry).ok_or_else(|| plain_error(401))?;
        match (self.request.method.as_str(), path) {
            ("PUT", ["users", "profile"]) | ("POST", ["partialImport"]) if !self.options.manages_realm => {
                Err(plain_error(403))
            }
            ("POST" | "PUT" | "DELETE", ["users" | "sessions" | "attack-detection", rest @ ..])
                if !self.options.manages_users && rest != ["profile"] =>
            {
                Err(plain_error(403))
            }
            ("GET", []) => Ok(Reply::ok(self.realm_settings())),
            // The real server misspells it.
            ("DELETE", ["sessions", id]) => match self.realm.sessions.remove(*id) {
                Some(_) => Ok(Reply::empty(204)),
                None => Err(Reply::json(404, &json!({ "error": "Sesssion not found" }))),
            },
            ("GET", ["users", "profile"]) => Ok(Reply::ok(self.realm.profile.0.clone())),
            ("PUT", ["users", "profile"]) => {
                let profile = Profile::read(self.body()?);
                self.realm.profile =
                    profile.ok_or_else(|| refusal(400, "The attributes 'username' and 'email' can not be removed"))?;
                Ok(Reply::ok(self.realm.profile.0.clone()))
            }
            ("GET", ["users", "count"]) => Ok(Reply::ok(self.matching_users().len())),
            ("GET", ["users"]) => Ok(self.list()),
            ("POST", ["users"]) => self.create(representation(self.body()?)?),
            ("POST", ["partialImport"]) => self.partial_import(&self.body()?),
            ("DELETE", ["attack-detection", "brute-force", "users", id]) => {
                self.realm.user(id).into_iter().for_each(|user| user.failures = Failures::default());
                Ok(Reply::empty(204))
            }
            (_, ["users", id, rest @ ..]) => {
                let user =
                    self.realm.user(id).ok_or_else(|| Reply::json(404, &json!({ "error": "User not found" })))?.clone();
                self.on_user(user, rest)
            }
            _ => Err(no_route()),
        }
    }

    /// Most settings are hidden from a caller who may not view the realm.
    fn realm_settings(&self) -> Value {
        let options = self.options;
        let mut settings = json!({
            "realm": options.realm,
            "registrationEmailAsUsername": options.email_as_username,
            "bruteForceProtected": options.brute_force_protection,
        });
        if options.manages_realm {
            settings["verifyEmail"] = options.requires_verified_email.into();
            settings["loginWithEmailAllowed"] = options.login_with_email.into();
            settings["editUsernameAllowed"] = options.edit_username_allowed.into();
            settings["smtpServer"] = if options.has_smtp { json!({ "host": "127.0.0.1" }) } else { json!({}) };
        }
        settings
    }

    fn on_user(&mut self, mut user: User, path: &[&str]) -> Outcome {
        match (self.request.method.as_str(), path) {
            ("GET", []) => {
                user.enabled &= self.options.version >= (26, 3) || self.now >= user.failures.locked_until;
                return Ok(Reply::ok(user.shown()));
            }
            ("PUT", []) => self.update(user, representation(self.body()?)?)?,
            ("DELETE", []) => self.realm.remove(&user.id),
            ("PUT", ["reset-password"]) => {
                self.set_password(&mut user, &self.body()?)?;
                self.realm.put(user);
            }
            ("PUT", ["execute-actions-email"]) => self.mail_actions(user, &self.body::<Vec<String>>()?)?,
            ("PUT", ["reset-password-email"]) => self.mail_actions(user, &["UPDATE_PASSWORD".into()])?,
            ("PUT", ["send-verify-email"]) => {
                let email = self.recipient(&user, "Failed to send verify email")?;
                self.realm.verification_mails.push(email);
            }
            ("POST", ["logout"]) => {
                self.realm.end_sessions(&user.id, false);
                self.realm.put(User { not_before: self.now.as_second(), ..user });
            }
            ("DELETE", ["consents", client]) => {
                if *client != self.options.client_id || !self.realm.end_sessions(&user.id, true) {
                    return Err(Reply::json(404, &json!({ "error": "Consent nor offline token not found" })));
                }
            }
            _ => return Err(no_route()),
        }
        Ok(Reply::empty(204))
    }

    fn body<T: DeserializeOwned>(&self) -> Outcome<T> {
        if self.request.media_type() != "application/json" {
            return Err(plain_error(415));
        }
        serde_json::from_slice(&self.request.body).map_err(|_| plain_error(400))
    }

    /// The address that a mail to the user goes to, if one can be sent.
    fn recipient(&self, user: &User, smtp_failure: &str) -> Outcome<String> {
        let email = user.email.clone().ok_or_else(|| refusal(400, "User email missing"))?;
        let parameters = &self.request.query;
        match (parameters.get("client_id"), parameters.get("redirect_uri")) {
            _ if !user.enabled => Err(refusal(400, "User is disabled")),
            (None, Some(_)) => Err(refusal(400, "Client id missing")),
            (Some(client), _) if client != self.options.client_id => Err(refusal(400, "Client doesn't exist")),
            // The client has no redirect URIs registered.
            (_, Some(_)) => Err(refusal(400, "Invalid redirect uri.")),
            _ if !self.options.has_smtp => Err(refusal(500, smtp_failure)),
            _ => Ok(email),
        }
    }

    fn mail_actions(&mut self, user: User, actions: &[String]) -> Outcome<()> {
        let email = self.recipient(&user, "Failed to send execute actions email")?;
        if actions.iter().any(|action| action == "UPDATE_PASSWORD") {
            self.realm.password_mails.push(PasswordMail { account_id: user.id, email });
        }
        Ok(())
    }
}

pub(super) fn representation(body: Value) -> Outcome<Representation> {
    Representation::read(body).map_err(|problem| Reply::json(400, &json!({ "error": problem })))
}

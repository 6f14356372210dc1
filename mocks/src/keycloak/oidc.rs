//! The OpenID Connect endpoints.

use std::time::Duration;

use serde_json::{Value, json};
use uuid::Uuid;

use super::realm::{AccessToken, RefreshToken, Session};
use super::user::{Failures, User};
use super::{Call, Outcome, no_route};
use crate::jwt::sign_privately;
use crate::wire::{Params, Reply};

const VERIFY_EMAIL: &str = "VERIFY_EMAIL";
const OFFLINE_IDLE: Duration = Duration::from_hours(30 * 24);

fn error(status: u16, error: &str, description: &str) -> Reply {
    Reply::json(status, &json!({ "error": error, "error_description": description }))
}

fn invalid_grant(description: &str) -> Reply {
    error(400, "invalid_grant", description)
}

impl Call<'_> {
    pub(super) fn oidc(&mut self, endpoint: &str) -> Outcome {
        let form = self.request.form().unwrap_or_default();
        match (self.request.method.as_str(), endpoint) {
            ("GET", "certs") => Ok(Reply::ok(self.realm.keys.publish("enc", "RSA-OAEP"))),
            ("GET" | "POST", "userinfo") => self.userinfo(),
            ("POST", "token") => self.token(&form),
            ("POST", "logout") => {
                self.check_client(&form)?;
                let token = self.realm.refresh_tokens.get(form.get("refresh_token").unwrap_or_default());
                self.realm.sessions.remove(&token.ok_or_else(|| invalid_grant("Invalid refresh token"))?.session_id);
                Ok(Reply::empty(204))
            }
            ("POST", "revoke") => {
                self.check_client(&form)?;
                let token = form.get("token").unwrap_or_default();
                self.realm.access_tokens.remove(token);
                if let Some(token) = self.realm.refresh_tokens.get(token) {
                    self.realm.sessions.remove(&token.session_id);
                }
                Ok(Reply::empty(200))
            }
            _ => Err(no_route()),
        }
    }

    pub(super) fn discovery(&self) -> Reply {
        let at = |endpoint| format!("{}/protocol/openid-connect/{endpoint}", self.issuer());
        Reply::ok(json!({
            "issuer": self.issuer(),
            "token_endpoint": at("token"),
            "userinfo_endpoint": at("userinfo"),
            "end_session_endpoint": at("logout"),
            "revocation_endpoint": at("revoke"),
            "jwks_uri": at("certs"),
        }))
    }

    fn issuer(&self) -> String {
        format!("{}/realms/{}", self.public_url(), self.options.realm)
    }

    fn check_client(&self, form: &Params) -> Outcome<()> {
        let refuse = |code| Err(error(401, code, "Invalid client or Invalid client credentials"));
        match (form.get("client_id"), form.get("client_secret")) {
            (id, _) if id != Some(&self.options.client_id) => refuse("invalid_client"),
            (_, secret) if secret != Some(&self.options.client_secret) => refuse("unauthorized_client"),
            _ => Ok(()),
        }
    }

    fn token(&mut self, form: &Params) -> Outcome {
        let grant = form
            .get("grant_type")
            .ok_or_else(|| error(400, "invalid_request", "Missing form parameter: grant_type"))?;
        self.check_client(form)?;
        match grant {
            "client_credentials" => {
                let token = self.access_token(&self.realm.service_account, None);
                self.realm.service_tokens.insert(token.clone(), self.now + self.options.token_lifetime);
                Ok(Reply::ok(self.token_body(&token)))
            }
            "password" => self.password(form),
            "refresh_token" => self.refresh(form.get("refresh_token").unwrap_or_default()),
            _ => Err(error(400, "unsupported_grant_type", "Unsupported grant_type")),
        }
    }

    fn password(&mut self, form: &Params) -> Outcome {
        let options = self.options;
        let wrong =
            || error(if options.version < (26, 6) { 401 } else { 400 }, "invalid_grant", "Invalid user credentials");
        if !options.has_direct_grants {
            return Err(error(400, "unauthorized_client", "Client not allowed for direct access grants"));
        }
        let no_name = || error(401, "invalid_request", "Missing parameter: username");
        let name = form.get("username").ok_or_else(no_name)?.to_lowercase();
        let users = &mut self.realm.users;
        let by_email = users.iter().position(|user| options.login_with_email && user.email.as_ref() == Some(&name));
        let index = by_email.or_else(|| users.iter().position(|user| user.username == name)).ok_or_else(wrong)?;
        let user = &mut users[index];
        // Older versions tell this before they look at the password.
        if !user.enabled && options.version < (26, 7) {
            return Err(invalid_grant("Account disabled"));
        }
        if self.now < user.failures.locked_until {
            return Err(wrong());
        }
        // A missing or wrong code gets the same answer as a wrong password.
        let code = form.get("otp").or(form.get("totp")).unwrap_or_default();
        let is_proven = user.password.is_some()
            && user.password.as_deref() == form.get("password")
            && user.otp.as_mut().is_none_or(|otp| otp.spend(code, self.now));
        if !is_proven {
            if options.brute_force_protection {
                user.failures.add(self.now);
            }
            return Err(wrong());
        }
        if !user.enabled {
            return Err(invalid_grant("Account disabled"));
        }
        user.failures = Failures::default();
        // The action is stored, and marking the email as verified does not take it away.
        let is_unverified = options.requires_verified_email && !user.email_verified;
        if is_unverified && user.required_actions.iter().all(|action| action != VERIFY_EMAIL) {
            user.required_actions.push(VERIFY_EMAIL.into());
        }
        let user = user.clone();
        if !user.required_actions.is_empty() || self.realm.profile.missing(&user, "user").next().is_some() {
            return Err(invalid_grant("Account is not fully set up"));
        }
        let has_scope = |wanted| form.get("scope").unwrap_or_default().split(' ').any(|scope| scope == wanted);
        let session = Session {
            user_id: user.id.clone(),
            has_openid: has_scope("openid"),
            is_offline: has_scope("offline_access"),
            started_at: self.now,
            expires_at: self.now,
        };
        Ok(self.renew(&user, Uuid::new_v4().to_string(), session))
    }

    fn live_session(&mut self, id: &str) -> Option<(Session, User)> {
        let session = self.realm.sessions.get(id).filter(|session| self.now < session.expires_at)?.clone();
        let user = self.realm.user(&session.user_id)?.clone();
        Some((session, user))
    }

    fn refresh(&mut self, token: &str) -> Outcome {
        let known = self.realm.refresh_tokens.get(token).ok_or_else(|| invalid_grant("Invalid refresh token"))?;
        let (session_id, is_used) = (known.session_id.clone(), known.is_used);
        let (session, user) = self.live_session(&session_id).ok_or_else(|| invalid_grant("Session not active"))?;
        if !user.enabled {
            return Err(invalid_grant("User disabled"));
        }
        if is_used && self.options.rotates_refresh_tokens {
            self.realm.sessions.remove(&session_id);
            return Err(invalid_grant("Maximum allowed refresh token reuse exceeded"));
        }
        self.realm
            .refresh_tokens
            .insert(token.to_owned(), RefreshToken { session_id: session_id.clone(), is_used: true });
        Ok(self.renew(&user, session_id, session))
    }

    /// Adds the claims that every kind of token has.
    fn stamped(&self, mut claims: Value, kind: &str, session_id: Option<&str>) -> Value {
        claims["iss"] = self.issuer().into();
        claims["typ"] = kind.into();
        claims["azp"] = self.options.client_id.as_str().into();
        claims["iat"] = self.now.as_second().into();
        claims["jti"] = Uuid::new_v4().to_string().into();
        if claims.get("exp").is_none() {
            claims["exp"] = (self.now + self.options.token_lifetime).as_second().into();
        }
        if let Some(id) = session_id {
            claims["sid"] = id.into();
        }
        claims
    }

    fn access_token(&self, user: &User, session_id: Option<&str>) -> String {
        let mut claims = self.stamped(user.claims(), "Bearer", session_id);
        claims["aud"] = "account".into();
        if !self.options.has_basic_scope && self.options.version >= (25, 0) {
            claims.as_object_mut().and_then(|claims| claims.shift_remove("sub"));
        }
        self.realm.keys.sign(&claims)
    }

    fn token_body(&self, access_token: &str) -> Value {
        json!({
            "access_token": access_token,
            "expires_in": self.options.token_lifetime.as_secs(),
            "refresh_expires_in": 0,
            "token_type": "Bearer",
            "not-before-policy": 0,
            "scope": "profile email",
        })
    }

    /// Prolongs the session and issues its next tokens.
    fn renew(&mut self, user: &User, session_id: String, mut session: Session) -> Reply {
        let online_end = (self.now + self.options.session_idle).min(session.started_at + self.options.session_max);
        session.expires_at = if session.is_offline { self.now + OFFLINE_IDLE } else { online_end };
        let access_token = self.access_token(user, Some(&session_id));
        let refresh_claims = json!({ "sub": user.id, "exp": session.expires_at.as_second() });
        let refresh_token = sign_privately(&self.stamped(refresh_claims, "Refresh", Some(&session_id)));

        let mut body = self.token_body(&access_token);
        body["refresh_token"] = refresh_token.as_str().into();
        body["session_state"] = session_id.as_str().into();
        if !session.is_offline {
            body["refresh_expires_in"] = (online_end.as_second() - self.now.as_second()).into();
        }
        if session.has_openid {
            let mut claims = self.stamped(user.claims(), "ID", Some(&session_id));
            claims["aud"] = self.options.client_id.as_str().into();
            body["id_token"] = self.realm.keys.sign(&claims).into();
            body["scope"] = "openid profile email".into();
        }

        let (issuer, expires_at) = (self.issuer(), self.now + self.options.token_lifetime);
        self.realm
            .access_tokens
            .insert(access_token, AccessToken { session_id: session_id.clone(), issuer, expires_at });
        self.realm
            .refresh_tokens
            .insert(refresh_token, RefreshToken { session_id: session_id.clone(), is_used: false });
        self.realm.sessions.insert(session_id, session);
        Reply::ok(body)
    }

    fn userinfo(&mut self) -> Outcome {
        let token = self.request.bearer().and_then(|token| self.realm.access_tokens.get(token));
        let token = token.filter(|token| self.now < token.expires_at && token.issuer == self.issuer());
        let session_id = token.ok_or(Reply::empty(401))?.session_id.clone();
        let (session, user) =
            self.live_session(&session_id).filter(|(_, user)| user.enabled).ok_or(Reply::empty(401))?;
        Ok(if session.has_openid { Reply::ok(user.claims()) } else { Reply::empty(403) })
    }
}

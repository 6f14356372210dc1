//! The Authentication API: tokens, userinfo, keys and the password mail.

use std::time::Duration;

use serde_json::{Value, json};

use super::limits::Bucket;
use super::{Call, MANAGEMENT_PATH};
use crate::tenant::{Grant, Refusal, User};
use crate::text::random_hex;
use crate::wire::{Params, Reply};

const PASSWORD_REALM: &str = "http://auth0.com/oauth/grant-type/password-realm";

pub fn error(status: u16, error: &str, description: &str) -> Reply {
    Reply::json(status, &json!({ "error": error, "error_description": description }))
}

fn missing(name: &str) -> Reply {
    error(400, "invalid_request", &format!("Missing required parameter: {name}"))
}

fn unknown_audience(audience: &str) -> Reply {
    error(403, "access_denied", &format!("Service not found: {audience}"))
}

impl Call<'_> {
    pub(super) fn authentication(&mut self) -> Reply {
        let form = self.request.form().or_else(|| self.request.json_as_form()).unwrap_or_default();
        let work: fn(&mut Self, &Params) -> Reply = match (self.request.method.as_str(), self.request.path.as_str()) {
            ("GET", "/.well-known/jwks.json") => return Reply::ok(self.issuer.keys.publish("sig", "RS256")),
            ("GET", "/.well-known/openid-configuration") => return self.discovery(),
            ("GET", "/userinfo") => |call, _| call.userinfo(),
            ("POST", "/oauth/token") => Self::token,
            ("POST", "/oauth/revoke") => Self::revoke,
            ("POST", "/dbconnections/change_password") => Self::change_password,
            _ => return Reply::text(404, "text/plain; charset=utf-8", "Not found."),
        };
        self.limited(Bucket::Authentication, |call| work(call, &form))
    }

    fn discovery(&self) -> Reply {
        let at = |path| format!("{}/{path}", self.url);
        Reply::ok(json!({
            "issuer": at(""),
            "token_endpoint": at("oauth/token"),
            "userinfo_endpoint": at("userinfo"),
            "revocation_endpoint": at("oauth/revoke"),
            "jwks_uri": at(".well-known/jwks.json"),
        }))
    }

    fn refuse_client(&self, form: &Params) -> Option<Reply> {
        let is_ours = form.get("client_id") == Some(&self.options.client_id)
            && form.get("client_secret") == Some(&self.options.client_secret);
        (!is_ours).then(|| error(401, &self.options.bad_client_error, "Unauthorized"))
    }

    fn token(&mut self, form: &Params) -> Reply {
        let options = self.options;
        self.refuse_client(form).unwrap_or_else(|| match (form.get("grant_type"), form.get("realm")) {
            (Some("client_credentials"), _) => self.client_credentials(form),
            (Some("refresh_token"), _) => self.refresh(form),
            (Some(PASSWORD_REALM), Some(realm)) => self.password(form, realm),
            (Some(PASSWORD_REALM), None) => missing("realm"),
            (Some("password"), _) if options.has_default_directory => {
                self.password(form, &options.tenant.default_connection().name)
            }
            (Some("password"), _) => {
                error(500, "server_error", "Authorization server not configured with default connection.")
            }
            (Some(other), _) => error(403, "unsupported_grant_type", &format!("Unsupported grant type: {other}")),
            (None, _) => missing("grant_type"),
        })
    }

    fn sign(&self, mut claims: Value, lifetime: Duration) -> String {
        claims["iss"] = format!("{}/", self.url).into();
        claims["iat"] = self.tenant.now.as_second().into();
        claims["exp"] = (self.tenant.now + lifetime).as_second().into();
        claims["jti"] = random_hex(16).into();
        self.issuer.keys.sign(&claims)
    }

    /// A token for the users' API is granted too: it verifies like a user's, but its subject is the client.
    fn client_credentials(&mut self, form: &Params) -> Reply {
        let audience = form.get("audience").unwrap_or_default();
        let manages = audience == format!("{}{MANAGEMENT_PATH}", self.url);
        if !manages && audience != self.options.audience {
            return unknown_audience(audience);
        }
        let (client, lifetime) = (&self.options.client_id, self.options.service_token_lifetime);
        let claims =
            json!({ "sub": format!("{client}@clients"), "aud": audience, "azp": client, "gty": "client-credentials" });
        let token = self.sign(claims, lifetime);
        if manages {
            self.issuer.service_tokens.insert(token.clone(), self.tenant.now + lifetime);
        }
        Reply::ok(json!({ "access_token": token, "expires_in": lifetime.as_secs(), "token_type": "Bearer" }))
    }

    fn password(&mut self, form: &Params, realm: &str) -> Reply {
        let (Some(identifier), Some(password)) = (form.get("username"), form.get("password")) else {
            return missing("username or password");
        };
        if self.tenant.options.connection(realm).is_none() {
            return error(400, "invalid_request", &format!("Unknown realm: {realm}"));
        }
        if let Some(audience) = form.get("audience").filter(|audience| *audience != self.options.audience) {
            return unknown_audience(audience);
        }
        let forwarded = self.request.header("auth0-forwarded-for").filter(|_| self.options.trusts_forwarded_for);
        let address = forwarded.unwrap_or("127.0.0.1");
        self.limited(
            Bucket::Login { identifier: identifier.to_lowercase(), address: address.into() },
            |call| match call.tenant.authenticate(realm, identifier, password, address) {
                Ok(user) => {
                    let grant = Grant::new(user.id(), form.get("scope").unwrap_or_default(), form.get("audience"));
                    let refresh_token = grant.has_scope("offline_access").then(|| call.tenant.logins.issue(&grant));
                    call.tokens(&user, grant, refresh_token)
                }
                Err(refusal) => call.refused(refusal),
            },
        )
    }

    fn refresh(&mut self, form: &Params) -> Reply {
        match form.get("refresh_token").map(|token| self.tenant.refresh(token)) {
            Some(Ok((user, grant, next))) => self.tokens(&user, grant, next),
            Some(Err(refusal)) => self.refused(refusal),
            None => missing("refresh_token"),
        }
    }

    fn refused(&self, refusal: Refusal) -> Reply {
        let (status, code) = match refusal {
            Refusal::Blocked if self.options.blocked_is_401 => (401, "unauthorized"),
            _ => refusal.status_and_code(),
        };
        error(status, code, refusal.description())
    }

    /// Without an audience the access token is opaque.
    fn tokens(&mut self, user: &User, grant: Grant, refresh_token: Option<String>) -> Reply {
        let (client, lifetime) = (&self.options.client_id, self.options.access_token_lifetime);
        let access_token = grant.audience.as_ref().map_or_else(
            || random_hex(32),
            |api| {
                let audience = if grant.has_scope("openid") { json!([api, format!("{}/userinfo", self.url)]) } else { json!(api) };
                let claims = json!({ "sub": user.id(), "aud": audience, "azp": client, "scope": grant.scope, "gty": "password" });
                self.sign(claims, lifetime)
            },
        );
        let mut body = json!({ "access_token": access_token, "expires_in": lifetime.as_secs(), "token_type": "Bearer", "scope": grant.scope });
        if grant.has_scope("openid") {
            let mut claims = user.claims();
            claims["aud"] = client.as_str().into();
            body["id_token"] = self.sign(claims, lifetime).into();
        }
        if let Some(token) = refresh_token {
            body["refresh_token"] = token.into();
        }
        self.issuer.access_tokens.insert(access_token, (grant, self.tenant.now + lifetime));
        Reply::ok(body)
    }

    fn revoke(&mut self, form: &Params) -> Reply {
        let Some(token) = form.get("token") else { return missing("token") };
        self.refuse_client(form).unwrap_or_else(|| {
            self.tenant.revoke(token);
            Reply::text(200, "application/json", "")
        })
    }

    fn userinfo(&mut self) -> Reply {
        let issued = self.request.bearer().and_then(|token| self.issuer.access_tokens.get(token));
        let live = issued.filter(|(grant, expiry)| self.tenant.now < *expiry && grant.has_scope("openid"));
        match live.and_then(|(grant, _)| self.tenant.directory.get(&grant.user_id)).cloned() {
            Some(user) => self.limited(Bucket::Userinfo { user_id: user.id().into() }, |_| Reply::ok(user.claims())),
            None => Reply::text(401, "text/plain; charset=utf-8", "Unauthorized"),
        }
    }

    fn change_password(&mut self, form: &Params) -> Reply {
        let (Some(email), Some(connection)) = (form.get("email"), form.get("connection")) else {
            return missing("email or connection");
        };
        if self.tenant.options.connection(connection).is_none()
            || form.get("client_id") != Some(&self.options.client_id)
        {
            return error(400, "invalid_request", "Unknown client or connection");
        }
        self.limited(Bucket::PasswordMail { email: email.to_lowercase() }, |call| {
            call.tenant.mail_password_link(connection, email);
            Reply::text(200, "text/html; charset=utf-8", "We've just sent you an email to reset your password.")
        })
    }
}

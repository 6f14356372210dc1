//! Login, refresh, userinfo and logout.

use std::collections::{BTreeSet, HashMap};

use jiff::Timestamp;
use serde_json::{Value, json};

use super::Routes;
use crate::jwt::sign_privately;
use crate::tenant::{Grant, Refusal, Tenant, User};
use crate::text::random_hex;
use crate::wire::{Reply, Request};

/// By access token or `sid`.
pub type Sessions = HashMap<String, Session>;

pub struct Session {
    user_id: String,
    /// As they were at login. Until `stale_at` they are served without asking Auth0, even for a blocked user.
    claims: Value,
    refresh_token: String,
    stale_at: Timestamp,
    ends_at: Timestamp,
}

fn unauthorized() -> Reply {
    Reply::problem(401, "Unauthorized")
}

fn credential(request: &Request) -> &str {
    request.bearer().or_else(|| request.cookie("sid")).unwrap_or_default()
}

/// Groups come from a custom claim, which the service lifts to the top level.
fn claims(user: &User) -> Value {
    let mut claims = user.claims();
    if let Some(groups) = user.profile["app_metadata"].get("groups") {
        claims["groups"] = groups.clone();
    }
    claims
}

fn sid_cookie(value: &str, seconds: u64) -> String {
    format!("sid={value}; Max-Age={seconds}; Path=/; HttpOnly; Secure")
}

impl Routes {
    /// The body is undocumented. For a denial it either is Auth0's own, or quotes that as Go's OAuth library does.
    fn refused(&self, refusal: &Refusal) -> Reply {
        let (status, code) = refusal.status_and_code();
        let theirs = json!({ "error": code, "error_description": refusal.description() });
        match refusal {
            Refusal::Denied { .. } if self.options.passes_errors => Reply::json(status, &theirs),
            Refusal::Denied { .. } => {
                Reply::problem(500, &format!("oauth2: cannot fetch token: {status}\nResponse: {theirs}"))
            }
            _ => Reply::problem(status, refusal.description()),
        }
    }

    pub(super) fn log_in(&self, tenant: &mut Tenant, request: &Request, is_website: bool) -> Reply {
        let form = request.form().or_else(|| request.json_as_form().filter(|_| self.options.accepts_json_login));
        let form = form.unwrap_or_default();
        let (Some("password"), Some(username), Some(password)) =
            (form.get("grant_type"), form.get("username"), form.get("password"))
        else {
            return Reply::problem(400, "A form with grant_type=password, username and password is required");
        };
        let connection = form.get("connection").unwrap_or(&self.options.tenant.default_connection().name);
        if tenant.options.connection(connection).is_none() {
            return Reply::problem(400, "Unsupported connection");
        }
        // Auth0 sees this service's address, whoever is behind it.
        let user = match tenant.authenticate(connection, username, password, "127.0.0.1") {
            Ok(user) => user,
            Err(refusal) => return self.refused(&refusal),
        };
        let refresh_token = tenant.logins.issue(&Grant::new(user.id(), "openid offline_access", None));
        let (access_token, tokens) = self.open_session(tenant.now, &user, refresh_token);
        if is_website {
            Reply::empty(200).header("set-cookie", sid_cookie(&access_token, self.options.session_lifetime.as_secs()))
        } else {
            Reply::ok(tokens)
        }
    }

    /// The access token, and the body that hands it out.
    fn open_session(&self, now: Timestamp, user: &User, refresh_token: String) -> (String, Value) {
        let stale_at = now + self.options.token_lifetime;
        let sign = |mut claims: Value| {
            claims["iat"] = now.as_second().into();
            claims["exp"] = stale_at.as_second().into();
            claims["jti"] = random_hex(16).into();
            sign_privately(&claims)
        };
        let access_token = sign(json!({ "sub": user.id() }));
        let tokens = json!({
            "accessToken": access_token,
            "refreshToken": refresh_token,
            "idToken": sign(claims(user)),
            "expireAt": format!("{stale_at:.9}"),
        });
        let ends_at = now + self.options.session_lifetime;
        let session = Session { user_id: user.id().to_owned(), claims: claims(user), refresh_token, stale_at, ends_at };
        self.sessions.lock().insert(access_token.clone(), session);
        (access_token, tokens)
    }

    pub(super) fn refresh(&self, tenant: &mut Tenant, request: &Request) -> Reply {
        let Some(caller) = self.sessions.lock().get(credential(request)).map(|session| session.user_id.clone()) else {
            return unauthorized();
        };
        let body = request.json_as_form().unwrap_or_default();
        let Some(token) = body.get("refresh_token") else {
            return Reply::problem(400, "body must have required property 'refresh_token'");
        };
        if self.options.checks_token_owner && tenant.holder_of(token).is_ok_and(|holder| holder.id() != caller) {
            return unauthorized();
        }
        match tenant.refresh(token) {
            Ok((user, _, next)) => {
                Reply::ok(self.open_session(tenant.now, &user, next.unwrap_or_else(|| token.into())).1)
            }
            Err(refusal) => self.refused(&refusal),
        }
    }

    pub(super) fn userinfo(&self, tenant: &Tenant, request: &Request) -> Reply {
        let mut sessions = self.sessions.lock();
        let Some(session) = sessions.get_mut(credential(request)).filter(|session| tenant.now < session.ends_at) else {
            return unauthorized();
        };
        if tenant.now >= session.stale_at {
            let Ok(user) = tenant.holder_of(&session.refresh_token) else { return unauthorized() };
            session.claims = claims(user);
            session.stale_at = tenant.now + self.options.token_lifetime;
        }
        Reply::ok(session.claims.clone())
    }

    pub(super) fn log_out(&self, tenant: &mut Tenant, request: &Request) -> Reply {
        let Some(session) = self.sessions.lock().remove(credential(request)) else { return unauthorized() };
        tenant.logins.revoke(&session.refresh_token);
        // Relative, so a client that follows redirects stays on this mock.
        Reply::empty(302).header("location", "/v2/logout").header("set-cookie", sid_cookie("", 0))
    }

    pub(super) fn active_users(&self, tenant: &Tenant) -> Reply {
        let sessions = self.sessions.lock();
        let ids: BTreeSet<_> = sessions.values().filter(|it| tenant.now < it.ends_at).map(|it| &it.user_id).collect();
        Reply::ok(ids.into_iter().map(|id| json!({ "userId": id })).collect::<Value>())
    }
}

//! Password checks, lock-outs and refresh tokens.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;
use serde_json::{Map, Value};

use super::{Tenant, User};
use crate::text::{iso, random_hex};

/// The tenant's own code that denies a login, and so the way that Auth0 reports it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DeniedBy {
    /// `api.access.deny`, reported as a 403 `access_denied`.
    Action,
    /// The same with status 500, which Auth0 is reported to send too.
    ActionWith500,
    /// An `UnauthorizedError`, reported as a 401 `unauthorized`.
    Rule,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    WrongPassword,
    Blocked,
    LockedOut,
    DeadToken,
    Denied { by: DeniedBy, reason: String },
}

impl Refusal {
    /// The status and the `error` that Auth0 answers with.
    pub fn status_and_code(&self) -> (u16, &'static str) {
        match self {
            Self::LockedOut => (429, "too_many_attempts"),
            Self::Denied { by: DeniedBy::Action, .. } => (403, "access_denied"),
            Self::Denied { by: DeniedBy::ActionWith500, .. } => (500, "access_denied"),
            Self::Denied { by: DeniedBy::Rule, .. } => (401, "unauthorized"),
            Self::WrongPassword | Self::Blocked | Self::DeadToken => (403, "invalid_grant"),
        }
    }

    pub fn description(&self) -> &str {
        match self {
            Self::Denied { reason, .. } => reason,
            Self::WrongPassword => "Wrong email or password.",
            Self::Blocked => "user is blocked",
            Self::LockedOut => "Your account has been blocked after multiple consecutive login attempts.",
            Self::DeadToken => "Unknown or invalid refresh token.",
        }
    }
}

/// What a refresh token stands for.
#[derive(Clone)]
pub struct Grant {
    pub user_id: String,
    pub scope: String,
    pub audience: Option<String>,
    /// Shared by all the tokens that descend from one login.
    family: String,
    spent_at: Option<Timestamp>,
}

impl Grant {
    pub fn new(user_id: &str, scope: &str, audience: Option<&str>) -> Self {
        let (user_id, scope, audience) = (user_id.to_owned(), scope.to_owned(), audience.map(str::to_owned));
        Self { user_id, scope, audience, family: random_hex(16), spent_at: None }
    }

    pub fn has_scope(&self, wanted: &str) -> bool {
        self.scope.split(' ').any(|scope| scope == wanted)
    }
}

#[derive(Default)]
pub struct Logins {
    grants: HashMap<String, Grant>,
    /// By identifier and address.
    failures: HashMap<(String, String), u32>,
    /// What an Action or a Rule says of each user whom it denies.
    pub denials: HashMap<String, Refusal>,
}

fn identifies(user: &User, identifier: &str) -> bool {
    [user.text("email"), user.text("username")].contains(&Some(identifier))
}

impl Logins {
    pub fn issue(&mut self, grant: &Grant) -> String {
        let token = format!("v1.{}", random_hex(48));
        self.grants.insert(token.clone(), Grant { spent_at: None, ..grant.clone() });
        token
    }

    /// Kills the token's whole family.
    pub fn revoke(&mut self, token: &str) {
        if let Some(revoked) = self.grants.remove(token) {
            self.grants.retain(|_, grant| grant.family != revoked.family);
        }
    }

    pub fn revoke_all(&mut self, user_id: &str) {
        self.grants.retain(|_, grant| grant.user_id != user_id);
    }

    pub fn count(&self, user_id: &str) -> usize {
        let families = self.grants.values().filter(|grant| grant.user_id == user_id).map(|grant| &grant.family);
        families.collect::<HashSet<_>>().len()
    }

    pub fn unlock(&mut self, user: &User) {
        self.failures.retain(|(identifier, _), _| !identifies(user, identifier));
    }
}

impl Tenant {
    pub fn authenticate(
        &mut self,
        connection: &str,
        identifier: &str,
        password: &str,
        address: &str,
    ) -> Result<User, Refusal> {
        let attempt = (identifier.to_lowercase(), address.to_owned());
        let found =
            ["email", "username"].into_iter().find_map(|field| self.directory.find(connection, field, &attempt.0));
        let failures = self.logins.failures.entry(attempt).or_default();
        if *failures >= self.options.max_login_failures {
            return Err(Refusal::LockedOut);
        }
        *failures += 1;
        let mut user =
            found.filter(|user| user.password.as_deref() == Some(password)).ok_or(Refusal::WrongPassword)?.clone();
        *failures = 0;
        if user.is_blocked() {
            return Err(Refusal::Blocked);
        }
        self.run_actions(&user)?;
        user.profile["last_login"] = iso(self.now).into();
        user.profile["last_ip"] = address.into();
        user.profile["logins_count"] = (user.profile["logins_count"].as_u64().unwrap_or(0) + 1).into();
        self.save(user.clone());
        Ok(user)
    }

    /// Actions and Rules run after a right password, and at each refresh.
    fn run_actions(&self, user: &User) -> Result<(), Refusal> {
        self.logins.denials.get(user.id()).cloned().map_or(Ok(()), Err)
    }

    /// Revokes a refresh token, and on an older tenant the rest of the user's with it.
    pub fn revoke(&mut self, token: &str) {
        match self.logins.grants.get(token).map(|grant| grant.user_id.clone()) {
            Some(user_id) if self.options.revoke_deletes_grant => self.logins.revoke_all(&user_id),
            _ => self.logins.revoke(token),
        }
    }

    /// The identifiers and addresses that are locked out of this user.
    pub fn lockouts(&self, user: &User) -> Vec<Value> {
        let locked = self.logins.failures.iter().filter(|(_, count)| **count >= self.options.max_login_failures);
        let own = locked.map(|(attempt, _)| attempt).filter(|(identifier, _)| identifies(user, identifier));
        own.map(|(identifier, address)| serde_json::json!({ "identifier": identifier, "ip": address })).collect()
    }

    /// Whose token this is, without spending it. A block suspends a token and does not revoke it.
    pub fn holder_of(&self, token: &str) -> Result<&User, Refusal> {
        let grant = self.logins.grants.get(token).ok_or(Refusal::DeadToken)?;
        let user = self.directory.get(&grant.user_id).ok_or(Refusal::DeadToken)?;
        if user.is_blocked() { Err(Refusal::Blocked) } else { Ok(user) }
    }

    /// Returns the next token too, if tokens rotate.
    pub fn refresh(&mut self, token: &str) -> Result<(User, Grant, Option<String>), Refusal> {
        let user = self.holder_of(token)?.clone();
        self.run_actions(&user)?;
        let grant = self.logins.grants.get_mut(token).ok_or(Refusal::DeadToken)?;
        if !self.options.rotates_refresh_tokens {
            return Ok((user, grant.clone(), None));
        }
        if grant.spent_at.is_some_and(|spent| self.now >= spent + self.options.refresh_overlap) {
            self.logins.revoke(token);
            return Err(Refusal::DeadToken);
        }
        grant.spent_at.get_or_insert(self.now);
        let grant = grant.clone();
        let next = self.logins.issue(&grant);
        Ok((user, grant, Some(next)))
    }
}

impl User {
    /// The claims of `/userinfo` and of an ID token.
    pub fn claims(&self) -> Value {
        let fields =
            ["name", "nickname", "given_name", "family_name", "picture", "updated_at", "email", "email_verified"];
        let mut claims = Map::from_iter([("sub".to_owned(), self.id().into())]);
        claims
            .extend(fields.into_iter().filter_map(|field| Some((field.to_owned(), self.profile.get(field)?.clone()))));
        claims.into()
    }
}

//! Everything a realm remembers.

use std::collections::HashMap;

use jiff::Timestamp;

use super::KeycloakOptions;
use super::profile::Profile;
use super::user::User;
use crate::PasswordMail;
use crate::jwt::KeyRing;

pub struct Realm {
    pub keys: KeyRing,
    pub profile: Profile,
    /// Oldest first.
    pub users: Vec<User>,
    pub service_account: User,
    /// Each with the time it expires.
    pub service_tokens: HashMap<String, Timestamp>,
    /// By their id.
    pub sessions: HashMap<String, Session>,
    pub access_tokens: HashMap<String, AccessToken>,
    pub refresh_tokens: HashMap<String, RefreshToken>,
    pub password_mails: Vec<PasswordMail>,
    pub verification_mails: Vec<String>,
}

#[derive(Clone)]
pub struct Session {
    pub user_id: String,
    pub has_openid: bool,
    /// An offline session outlives a logout.
    pub is_offline: bool,
    pub started_at: Timestamp,
    pub expires_at: Timestamp,
}

pub struct AccessToken {
    pub session_id: String,
    pub issuer: String,
    pub expires_at: Timestamp,
}

pub struct RefreshToken {
    pub session_id: String,
    pub is_used: bool,
}

impl Realm {
    pub fn new(options: &KeycloakOptions, now: Timestamp) -> Self {
        Self {
            keys: KeyRing::signing_with(options.signing_algorithm),
            profile: Profile::stock(options),
            users: Vec::new(),
            service_account: User {
                username: format!("service-account-{}", options.client_id),
                enabled: true,
                ..User::new(now)
            },
            service_tokens: HashMap::new(),
            sessions: HashMap::new(),
            access_tokens: HashMap::new(),
            refresh_tokens: HashMap::new(),
            password_mails: Vec::new(),
            verification_mails: Vec::new(),
        }
    }

    pub fn user(&mut self, id: &str) -> Option<&mut User> {
        self.users.iter_mut().find(|user| user.id == id)
    }

    /// Somebody else with the same email or username, and which of the two it is. Where users log in by email, one
    /// user's email cannot be another's username either.
    pub fn clash(&self, user: &User, options: &KeycloakOptions) -> Option<(&'static str, &User)> {
        let holder = |field: &'static str, other_field: &str| {
            let value = Some(user.value(field)?);
            let holds = |other: &&User| {
                other.value(field) == value || options.login_with_email && other.value(other_field) == value
            };
            self.users.iter().filter(|other| other.id != user.id).find(holds).map(|other| (field, other))
        };
        holder("email", "username").or_else(|| holder("username", "email"))
    }

    pub fn put(&mut self, user: User) {
        match self.user(&user.id) {
            Some(stored) => *stored = user,
            None => self.users.push(user),
        }
    }

    pub fn remove(&mut self, id: &str) {
        self.users.retain(|user| user.id != id);
        self.sessions.retain(|_, session| session.user_id != id);
    }

    /// Ends the user's online or offline sessions, and tells whether there were any.
    pub fn end_sessions(&mut self, user_id: &str, offline: bool) -> bool {
        self.sessions.extract_if(|_, session| session.user_id == user_id && session.is_offline == offline).count() > 0
    }
}

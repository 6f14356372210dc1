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
            keys: KeyRing::new(),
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
        }
    }

    pub fn user(&mut self, id: &str) -> Option<&mut User> {
        self.users.iter_mut().find(|user| user.id == id)
    }

    /// Somebody else with the same username or email, and which of the two it is.
    pub fn clash(&self, user: &User) -> Option<(&'static str, &User)> {
        self.users.iter().find_map(|other| {
            let field = if other.username == user.username {
                "username"
            } else {
                (user.email.is_some() && other.email == user.email).then_some("email")?
            };
            (other.id != user.id).then_some((field, other))
        })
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

//! How a Keycloak server and its realm are set up.

use std::time::Duration;

use crate::{PasswordPolicy, SigningAlgorithm};

/// The defaults are those of a new realm.
#[derive(Clone, Debug)]
pub struct KeycloakOptions {
    /// Major and minor, from 24.0 on.
    pub version: (u32, u32),
    /// Empty, or such as `/auth`.
    pub path_prefix: String,
    /// The base of the issuer. With `None` it follows each request's `Host`.
    pub public_url: Option<String>,
    pub realm: String,
    pub client_id: String,
    pub client_secret: String,
    pub signing_algorithm: SigningAlgorithm,
    /// Whether the client may use the password grant.
    pub has_direct_grants: bool,
    /// Whether the service account may write users. It may always read them.
    pub manages_users: bool,
    /// Whether the service account may read all of the realm's settings, change the user profile and import.
    pub manages_realm: bool,
    /// Without the client scope `basic`, access tokens have no `sub` from version 25 on.
    pub has_basic_scope: bool,
    /// Attributes that the user profile declares from the start, for admins only.
    pub declared_attributes: Vec<String>,
    pub unmanaged_attributes: bool,
    /// Whether a user without a first and a last name is refused at login.
    pub requires_names: bool,
    pub requires_verified_email: bool,
    pub email_as_username: bool,
    pub login_with_email: bool,
    pub edit_username_allowed: bool,
    pub rotates_refresh_tokens: bool,
    pub brute_force_protection: bool,
    pub password_policy: PasswordPolicy,
    pub has_smtp: bool,
    pub token_lifetime: Duration,
    pub session_idle: Duration,
    pub session_max: Duration,
}

impl Default for KeycloakOptions {
    fn default() -> Self {
        Self {
            version: (26, 7),
            path_prefix: String::new(),
            public_url: None,
            realm: "app".into(),
            client_id: "muster".into(),
            client_secret: "mock-secret".into(),
            signing_algorithm: SigningAlgorithm::RS256,
            has_direct_grants: true,
            manages_users: true,
            manages_realm: true,
            has_basic_scope: true,
            declared_attributes: Vec::new(),
            unmanaged_attributes: false,
            requires_names: true,
            requires_verified_email: false,
            email_as_username: false,
            login_with_email: true,
            edit_username_allowed: false,
            rotates_refresh_tokens: false,
            brute_force_protection: false,
            password_policy: PasswordPolicy::NONE,
            has_smtp: true,
            token_lifetime: Duration::from_mins(5),
            session_idle: Duration::from_mins(30),
            session_max: Duration::from_hours(10),
        }
    }
}

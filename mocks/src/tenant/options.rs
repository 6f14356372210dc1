//! How an Auth0 tenant is set up.

use std::time::Duration;

use crate::PasswordPolicy;

#[derive(Clone, Debug)]
pub struct Connection {
    pub name: String,
    /// `con_` and 16 letters or digits.
    pub id: String,
    /// If so a username is required, and if not it is refused.
    pub requires_username: bool,
}

#[derive(Clone, Debug)]
pub struct TenantOptions {
    /// The first is the default one.
    pub connections: Vec<Connection>,
    pub password_policy: PasswordPolicy,
    /// Whether a password may not have three identical or consecutive characters in a row, such as `111` or `abc`.
    pub refuses_password_runs: bool,
    /// Whether revoking one refresh token ends all of the user's, as in tenants from before 13 January 2021.
    pub revoke_deletes_grant: bool,
    /// How long, on the wire's clock, a write takes to show in searches.
    pub search_lag: Duration,
    /// The status for an update to a taken email or username.
    pub taken_on_update_status: u16,
    /// The status for a create with a taken `user_id`.
    pub taken_id_status: u16,
    /// Wrong passwords, for one identifier from one address, that lock it out.
    pub max_login_failures: u32,
    pub rotates_refresh_tokens: bool,
    /// How long a spent refresh token may be used again without killing its family.
    pub refresh_overlap: Duration,
    /// An import job ends once it has been reported pending this many times, or once `import_time` has passed.
    pub import_polls: u32,
    pub import_time: Duration,
    /// Whether a job with no row errors answers 204 for them. Otherwise it is `[]`, or the job itself if it failed.
    pub empty_job_errors_are_204: bool,
}

impl Connection {
    pub fn named(name: &str) -> Self {
        Self { name: name.to_owned(), id: format!("con_{}", crate::text::random_hex(16)), requires_username: false }
    }
}

impl Default for TenantOptions {
    fn default() -> Self {
        Self {
            connections: vec![Connection::named("Username-Password-Authentication")],
            password_policy: PasswordPolicy { min_length: 8, min_classes: 3 },
            refuses_password_runs: false,
            revoke_deletes_grant: false,
            search_lag: Duration::from_secs(1),
            taken_on_update_status: 400,
            taken_id_status: 409,
            max_login_failures: 10,
            rotates_refresh_tokens: true,
            refresh_overlap: Duration::ZERO,
            import_polls: 1,
            import_time: Duration::from_secs(5),
            empty_job_errors_are_204: true,
        }
    }
}

impl TenantOptions {
    pub(crate) fn default_connection(&self) -> &Connection {
        self.connections.first().expect("a tenant needs a connection")
    }

    pub(crate) fn allows_password(&self, password: &str) -> bool {
        let is_run = |three: &[u8]| {
            let step = i16::from(three[1]) - i16::from(three[0]);
            step.abs() <= 1 && i16::from(three[2]) - i16::from(three[1]) == step
        };
        let has_run = password.to_ascii_lowercase().as_bytes().windows(3).any(is_run);
        self.password_policy.allows(password) && !(self.refuses_password_runs && has_run)
    }

    pub(crate) fn connection(&self, name: &str) -> Option<&Connection> {
        self.connections.iter().find(|connection| connection.name == name)
    }
}

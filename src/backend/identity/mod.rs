//! Identity providers: where credentials live and tokens come from.

pub mod auth0;
pub mod builtin;
pub mod keycloak;
mod oidc;
mod provider;
pub mod sso;

use std::collections::HashMap;

use async_trait::async_trait;
use http::StatusCode;
use serde::{Deserialize, Serialize};

use self::auth0::import::AccountImporter;
pub use self::provider::Provider;
use crate::model::{
    Code, Error, Result,
    caller::Origin,
    finding::Finding,
    json::Object,
    locale::Locale,
    record::{Attributes, Profile, Record},
    secret::Secret,
    time::Time,
};

pub struct NewProviderAccount<'a> {
    /// The account carries it, which proves later that Muster made it, and for whom.
    pub marker: &'a str,
    pub profile: &'a Profile,
    /// Without one, nobody can log in until a password is set.
    pub password: Option<&'a Secret>,
    pub connection: Option<&'a str>,
    pub blocked: bool,
    pub verification: Verification,
}

/// Who verifies a new account's email, if the provider lets nobody log in without that.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Verification {
    #[default]
    ByProvider,
    /// Muster mails a link of its own, and then calls `mark_email_verified`.
    ByMuster,
    /// The address counts as verified.
    Waived,
}

/// An account as the provider shows it.
#[derive(Clone, Debug)]
pub struct ProviderAccount {
    pub id: String,
    pub email: Option<String>,
    /// `None` also where the provider does not keep the record's username as a login.
    pub username: Option<String>,
    pub blocked: bool,
    pub attributes: Attributes,
}

pub enum Lookup {
    Found(ProviderAccount),
    Missing,
    /// The provider has no dependable way to ask.
    Unknown,
}

/// Whether the account that a call was about exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Present,
    Missing,
}

#[derive(Clone, Copy)]
pub struct ProfileUpdate<'a> {
    pub profile: &'a Profile,
    pub email: bool,
    pub username: bool,
    pub attributes: bool,
}

#[derive(Clone, Debug)]
pub enum Credential {
    Bearer(Secret),
    /// The value of the `sid` cookie.
    Cookie(Secret),
}

impl Credential {
    pub fn secret(&self) -> &Secret {
        let (Self::Bearer(secret) | Self::Cookie(secret)) = self;
        secret
    }
}

pub struct Login {
    pub username: String,
    pub password: Secret,
    /// A one-time code, for a provider that checks those itself.
    pub otp: Option<Secret>,
    pub connection: Option<String>,
    pub wants_cookie: bool,
}

/// What a client asks of its new session, and says about itself. Stored with restricted sessions.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SessionOptions {
    pub cookie: bool,
    /// "Remember me": the long lifetime, and a cookie that outlasts the browser.
    pub remember: bool,
    pub language: Option<Locale>,
    pub user_agent: Option<String>,
}

pub struct Refresh<'a> {
    pub token: &'a Secret,
    /// The access token that came with it, if the caller sent one, and what it says.
    pub previous: Option<(&'a Secret, &'a Identity)>,
}

#[derive(Clone, Debug)]
pub struct Tokens {
    pub access: Secret,
    pub refresh: Option<Secret>,
    pub id: Option<Secret>,
    pub expires_at: Time,
}

#[derive(Clone, Debug)]
pub enum Grant {
    Tokens(Tokens),
    Cookie {
        sid: Secret,
        expires_at: Time,
    },
    /// The provider set the cookie itself, in these `Set-Cookie` headers.
    ProviderCookie {
        sid: Secret,
        headers: Vec<Secret>,
    },
}

impl Grant {
    pub fn refresh_token(&self) -> Option<&Secret> {
        if let Self::Tokens(tokens) = self { tokens.refresh.as_ref() } else { None }
    }

    pub fn credential(&self) -> Credential {
        match self {
            Self::Tokens(tokens) => Credential::Bearer(tokens.access.clone()),
            Self::Cookie { sid, .. } | Self::ProviderCookie { sid, .. } => Credential::Cookie(sid.clone()),
        }
    }
}

/// Whom a token stands for.
#[derive(Clone, Debug)]
pub struct Identity {
    pub claims: Object,
    /// Given for tokens that the provider cannot recall, so that Muster can refuse them itself.
    pub issued_at: Option<Time>,
    pub expires_at: Option<Time>,
}

impl Identity {
    pub fn claim(&self, name: &str) -> Option<&str> {
        self.claims.get(name)?.as_str().filter(|text| !text.is_empty())
    }
}

pub struct AccountPage {
    pub accounts: Vec<ProviderAccount>,
    pub next: Next,
}

pub enum Next {
    Cursor(String),
    End,
    /// There are more accounts, and the provider will not list them.
    OutOfReach,
}

/// What every identity provider does. Calls that change an account can be repeated safely, except for `create`.
#[async_trait]
pub trait IdentityProvider: Send + Sync {
    /// The id that an account made with `marker` is expected to get.
    fn planned_id(&self, marker: &str) -> Option<String>;

    /// Returns what the provider keeps of a record besides its logins. Most keep nothing more.
    fn attributes(&self, _record: &Record) -> Attributes {
        Attributes::new()
    }

    /// Says whether the account has the record's `attributes`, as far as the provider can hold them.
    fn has_attributes(&self, _account: &ProviderAccount, _record: &Record) -> bool {
        true
    }

    /// Puts the record's names in place of claims that Muster had to simplify or make up for the provider.
    fn correct_claims(&self, _claims: &mut Object, _record: &Record) {}

    /// Returns the new account's id.
    async fn create(&self, account: &NewProviderAccount<'_>, origin: &Origin) -> Result<String>;

    /// Ids that can only belong to an account made with `marker`. They need not exist.
    async fn made_with(&self, marker: &str, _profile: &Profile, _origin: &Origin) -> Result<Vec<String>> {
        Ok(self.planned_id(marker).into_iter().collect())
    }

    async fn find(&self, id: &str, origin: &Origin) -> Result<Lookup>;

    async fn update_profile(&self, id: &str, update: ProfileUpdate<'_>, origin: &Origin) -> Result<Presence>;

    /// Tells a provider that may demand it that the user has followed a link mailed to this address.
    async fn mark_email_verified(&self, _id: &str, _email: &str) -> Result<()> {
        Ok(())
    }

    async fn set_blocked(&self, id: &str, blocked: bool, origin: &Origin) -> Result<Presence>;

    /// Ends every session of the account, as far as the provider can.
    async fn end_sessions(&self, id: &str, origin: &Origin) -> Result<()>;

    /// An account that is already gone counts as deleted.
    async fn delete(&self, id: &str, origin: &Origin) -> Result<()>;

    async fn accounts(&self, cursor: Option<&str>, origin: &Origin) -> Result<AccountPage>;

    /// All that the provider says of these accounts, by id, in as few calls as it allows.
    async fn details(&self, _ids: &[&str], _origin: &Origin) -> Result<HashMap<String, Object>> {
        Ok(HashMap::new())
    }

    async fn refresh(&self, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens>;

    async fn authenticate(&self, credential: &Credential, origin: &Origin) -> Result<Identity>;

    /// Reads an access token that may have expired. This alone must never let anybody in.
    async fn read_expired(&self, token: &Secret) -> Result<Identity>;

    async fn logout(&self, credential: &Credential, refresh: Option<&Secret>, origin: &Origin) -> Result<()>;

    async fn check(&self) -> Result<()>;

    /// Looks more closely at how the provider is set up, for `muster doctor`. It runs only once `check` has passed.
    async fn diagnose(&self) -> Result<Vec<Finding>> {
        Ok(Vec::new())
    }
}

/// A provider that Muster reaches over the network. It checks passwords and limits guesses itself.
#[async_trait]
pub trait RemoteProvider: IdentityProvider {
    async fn login(&self, login: &Login, origin: &Origin) -> Result<Grant>;

    /// Ends a login whose tokens Muster will not hand out. Nobody has seen them, so a failure costs nothing.
    async fn discard(&self, grant: &Grant, origin: &Origin) {
        let _ = self.logout(&grant.credential(), grant.refresh_token(), origin).await;
    }

    /// Checks a password and says whose it is, leaving no login behind.
    async fn verify_password(&self, login: &Login, origin: &Origin) -> Result<Identity> {
        let grant = self.login(login, origin).await?;
        let identity = self.authenticate(&grant.credential(), origin).await;
        self.discard(&grant, origin).await;
        identity
    }

    /// Says whether a login may need `otp`, without the provider ever asking for it.
    fn may_need_otp(&self) -> bool {
        false
    }

    /// Says whether `login`, which the record does not have, is an old email that the provider could not let go of.
    async fn is_former_address(&self, _id: &str, _login: &str) -> Result<bool> {
        Ok(false)
    }

    async fn set_password(&self, id: &str, password: &Secret, origin: &Origin) -> Result<Presence>;

    /// Has the provider mail the user its own link to set a password.
    async fn send_reset_mail(&self, id: &str, email: &str, connection: Option<&str>, origin: &Origin) -> Result<()>;

    /// The provider's bulk import, if it has one.
    fn importer(&self) -> Option<&(dyn AccountImporter + 'static)> {
        None
    }
}

pub fn wrong_credentials() -> Error {
    Error::new(Code::InvalidCredentials, "Wrong username or password")
}

pub fn dead_refresh_token() -> Error {
    Error::new(Code::InvalidRefreshToken, "The refresh token is not valid, has expired or was revoked")
}

pub fn no_provider_account() -> Error {
    Error::new(Code::NotRegistered, "The user has no account at the identity provider")
}

pub fn provider_account_exists() -> Error {
    Error::duplicate("The identity provider already has an account with this email or username")
}

fn refused(reason: &str) -> Error {
    Error::new(Code::RefusedByProvider, format!("The identity provider refused: {reason}"))
}

fn weak_password(reason: &str) -> Error {
    Error::field(Code::WeakPassword, "password", reason)
}

/// What outside providers have in common.
#[derive(Clone)]
pub struct Conventions {
    pub generated_password_length: usize,
    pub platform_mode: bool,
}

impl Conventions {
    fn password(&self, account: &NewProviderAccount<'_>) -> Secret {
        account.password.cloned().unwrap_or_else(|| Secret::random_password(self.generated_password_length))
    }

    /// In platform mode a refused login keeps the provider's status, as callers of the User Manager expect.
    fn refusal(&self, error: Error, provider_status: StatusCode) -> Error {
        if self.platform_mode && provider_status.is_client_error() {
            Error { status: provider_status, ..error }
        } else {
            error
        }
    }
}

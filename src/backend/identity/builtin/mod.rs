//! The identity provider in Muster's own database.

pub mod credentials;
pub mod devices;
pub mod keys;
mod passwords;
pub mod revocation;
mod sessions;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;

use self::{keys::Keys, passwords::Passwords, sessions::Claims};
use super::{
    AccountPage, Credential, Identity, IdentityProvider, Lookup, NewProviderAccount, Next, Presence, ProfileUpdate,
    ProviderAccount, Refresh, Tokens, no_provider_account, provider_account_exists, refused,
};
use crate::{
    backend::db::{Db, FromRow, Row, Statement, WriteError, sql, statement},
    config::provider::BuiltinSettings,
    model::{
        Code, Result,
        caller::Origin,
        record::{Profile, login_key},
        secret::Secret,
        time::Clock,
    },
};

const VERIFIED_TOKENS_KEPT: u64 = 10_000;
const ACCOUNTS_PER_PAGE: u32 = 1000;

pub struct Builtin {
    db: Db,
    clock: Arc<dyn Clock>,
    pub settings: BuiltinSettings,
    refresh_grace: Duration,
    pub issuer: String,
    pub keys: Keys,
    passwords: Passwords,
    verified: moka::sync::Cache<String, Arc<Claims>>,
}

fn account_id(marker: &str) -> String {
    format!("muster|{marker}")
}

impl FromRow for ProviderAccount {
    fn from_row(row: Row) -> Result<Self> {
        let (id, email, username, blocked) = row.decode()?;
        Ok(Self { id, email, username, blocked, attributes: Default::default() })
    }
}

fn claim_login_statements(id: &str, profile: &Profile) -> Result<Vec<Statement>> {
    let logins = profile.login_keys();
    if logins.is_empty() {
        return Err(refused("an account needs an email or a username"));
    }
    Ok(logins
        .iter()
        .map(|login| {
            statement!("INSERT INTO identity_logins (login, identity_id) VALUES (?1, ?2)", login, id)
                .on_conflict(provider_account_exists)
        })
        .collect())
}

fn delete_sessions_statement(id: &str) -> Statement {
    statement!("DELETE FROM sessions WHERE identity_id = ?1", id)
}

impl Builtin {
    pub async fn open(
        db: Db,
        clock: Arc<dyn Clock>,
        settings: &BuiltinSettings,
        refresh_grace: Duration,
        issuer: String,
    ) -> Result<Self> {
        Ok(Self {
            keys: Keys::open(db.clone(), settings.clone(), clock.now()).await?,
            passwords: Passwords::start(settings.hash_threads)?,
            verified: moka::sync::Cache::new(VERIFIED_TOKENS_KEPT),
            settings: settings.clone(),
            db,
            clock,
            refresh_grace,
            issuer,
        })
    }

    /// The id of the account that an email or a username belongs to.
    pub async fn auth_user_id_of(&self, login: &str) -> Result<Option<String>> {
        self.db.get(sql!("SELECT identity_id FROM identity_logins WHERE login = ?1", login_key(login))).await
    }

    /// Commits `change` of the account's row together with `rest`, unless there is no such row.
    async fn change(&self, change: Statement, rest: Vec<Statement>) -> Result<Presence> {
        match self.db.write([change.guard(no_provider_account)].into_iter().chain(rest).collect()).await {
            Ok(()) => Ok(Presence::Present),
            Err(WriteError::Rejected(error)) if error.code == Code::NotRegistered => Ok(Presence::Missing),
            Err(error) => Err(error.into()),
        }
    }
}

#[async_trait]
impl IdentityProvider for Builtin {
    fn planned_id(&self, marker: &str) -> Option<String> {
        Some(account_id(marker))
    }

    async fn create(&self, account: &NewProviderAccount<'_>, _: &Origin) -> Result<String> {
        let id = account_id(account.marker);
        let profile = account.profile;
        let mut statements = claim_login_statements(&id, profile)?;
        let hash = match account.password {
            Some(password) => Some(self.passwords.hash(password).await?),
            None => None,
        };
        let text = "INSERT INTO identities (id, email, username, password_hash, blocked) VALUES (?1, ?2, ?3, ?4, ?5)";
        statements.insert(
            0,
            statement!(text, &id, profile.email.clone(), profile.username.clone(), hash, account.blocked)
                .on_conflict(provider_account_exists),
        );
        self.db.write(statements).await?;
        Ok(id)
    }

    async fn find(&self, id: &str, _: &Origin) -> Result<Lookup> {
        let row = self.db.get(sql!("SELECT id, email, username, blocked FROM identities WHERE id = ?1", id)).await?;
        Ok(row.map_or(Lookup::Missing, Lookup::Found))
    }

    async fn update_profile(&self, id: &str, update: ProfileUpdate<'_>, _: &Origin) -> Result<Presence> {
        let Profile { email, username, .. } = update.profile.clone();
        let mut logins = claim_login_statements(id, update.profile)?;
        logins.insert(0, statement!("DELETE FROM identity_logins WHERE identity_id = ?1", id));
        self.change(
            statement!("UPDATE identities SET email = ?2, username = ?3 WHERE id = ?1", id, email, username),
            logins,
        )
        .await
    }

    async fn set_blocked(&self, id: &str, blocked: bool, _: &Origin) -> Result<Presence> {
        self.change(statement!("UPDATE identities SET blocked = ?2 WHERE id = ?1", id, blocked), Vec::new()).await
    }

    async fn end_sessions(&self, id: &str, _: &Origin) -> Result<()> {
        Ok(self.db.write(vec![delete_sessions_statement(id)]).await?)
    }

    async fn delete(&self, id: &str, _: &Origin) -> Result<()> {
        Ok(self.db.write(vec![statement!("DELETE FROM identities WHERE id = ?1", id)]).await?)
    }

    async fn accounts(&self, cursor: Option<&str>, _: &Origin) -> Result<AccountPage> {
        let text = "SELECT id, email, username, blocked FROM identities WHERE id > ?1 ORDER BY id LIMIT ?2";
        let accounts: Vec<ProviderAccount> =
            self.db.query(sql!(text, cursor.unwrap_or_default(), ACCOUNTS_PER_PAGE)).await?;
        let next = accounts.get(ACCOUNTS_PER_PAGE as usize - 1).map_or(Next::End, |last| Next::Cursor(last.id.clone()));
        Ok(AccountPage { accounts, next })
    }

    async fn refresh(&self, refresh: &Refresh<'_>, _: &Origin) -> Result<Tokens> {
        self.rotate(refresh).await
    }

    async fn authenticate(&self, credential: &Credential, _: &Origin) -> Result<Identity> {
        self.identify(credential).await
    }

    async fn read_expired(&self, token: &Secret) -> Result<Identity> {
        self.subject_of(token).await
    }

    async fn logout(&self, credential: &Credential, _: Option<&Secret>, _: &Origin) -> Result<()> {
        self.close_session(credential).await
    }

    async fn check(&self) -> Result<()> {
        self.keys.published(self.clock.now()).await.map(drop)
    }
}

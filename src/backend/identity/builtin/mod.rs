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
    AccountPage, Credential, Grant, Identity, IdentityProvider, Login, Lookup, NewAccount, Next, Presence,
    ProfileUpdate, ProviderAccount, Refresh, ResetMail, Tokens, Wishes, account_exists, refused,
};
use crate::{
    backend::db::{Db, Row, Sql, WriteError, sql},
    config::provider::BuiltinSettings,
    model::{
        Result,
        caller::Origin,
        record::{Denial, Profile, login_key},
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

fn account(row: &Row) -> ProviderAccount {
    let text = |column| row.maybe_text(column).map(str::to_owned);
    ProviderAccount { id: row.text(0).into(), email: text(1), username: text(2), blocked: row.flag(3) }
}

fn claiming_logins(id: &str, profile: &Profile) -> Result<Vec<Sql>> {
    let logins = profile.login_keys();
    if logins.is_empty() {
        return Err(refused("an account needs an email or a username"));
    }
    Ok(logins
        .iter()
        .map(|login| sql!("INSERT INTO identity_logins (login, identity_id) VALUES (?1, ?2)", login, id))
        .collect())
}

fn ending_sessions(id: &str) -> Sql {
    sql!("DELETE FROM sessions WHERE identity_id = ?1", id)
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
    pub async fn account_of(&self, login: &str) -> Result<Option<String>> {
        let row =
            self.db.get(sql!("SELECT identity_id FROM identity_logins WHERE login = ?1", login_key(login))).await?;
        Ok(row.map(|row| row.text(0).to_owned()))
    }

    /// `change` must hit the account's row; `rest` can only be rejected for a login that is taken.
    async fn change(&self, change: Sql, rest: Vec<Sql>) -> Result<Presence> {
        match self.db.write([change.guard()].into_iter().chain(rest).collect()).await {
            Ok(()) => Ok(Presence::Present),
            Err(WriteError::Rejected(0)) => Ok(Presence::Missing),
            Err(error) => Err(error.explain(|_| account_exists())),
        }
    }
}

#[async_trait]
impl IdentityProvider for Builtin {
    fn planned_id(&self, marker: &str) -> Option<String> {
        Some(account_id(marker))
    }

    async fn create(&self, account: &NewAccount<'_>, _: &Origin) -> Result<String> {
        let (id, profile) = (account_id(account.marker), account.profile);
        let mut statements = claiming_logins(&id, profile)?;
        let hash = match account.password {
            Some(password) => Some(self.passwords.hash(password).await?),
            None => None,
        };
        let text = "INSERT INTO identities (id, email, username, password_hash, blocked) VALUES (?1, ?2, ?3, ?4, ?5)";
        statements.insert(0, sql!(text, &id, profile.email.clone(), profile.username.clone(), hash, account.blocked));
        self.db.write(statements).await.map_err(|error| error.explain(|_| account_exists()))?;
        Ok(id)
    }

    async fn find(&self, id: &str, _: &Origin) -> Result<Lookup> {
        let row = self.db.get(sql!("SELECT id, email, username, blocked FROM identities WHERE id = ?1", id)).await?;
        Ok(row.map_or(Lookup::Missing, |row| Lookup::Found(account(&row))))
    }

    async fn update_profile(&self, id: &str, update: ProfileUpdate<'_>, _: &Origin) -> Result<Presence> {
        let Profile { email, username, .. } = update.profile.clone();
        let mut logins = claiming_logins(id, update.profile)?;
        logins.insert(0, sql!("DELETE FROM identity_logins WHERE identity_id = ?1", id));
        self.change(sql!("UPDATE identities SET email = ?2, username = ?3 WHERE id = ?1", id, email, username), logins)
            .await
    }

    async fn set_blocked(&self, id: &str, blocked: bool, _: &Origin) -> Result<Presence> {
        self.change(sql!("UPDATE identities SET blocked = ?2 WHERE id = ?1", id, blocked), Vec::new()).await
    }

    async fn set_password(&self, id: &str, password: &Secret, _: &Origin) -> Result<Presence> {
        let hash = self.passwords.hash(password).await?;
        self.change(sql!("UPDATE identities SET password_hash = ?2 WHERE id = ?1", id, hash), Vec::new()).await
    }

    async fn end_sessions(&self, id: &str, _: &Origin) -> Result<()> {
        Ok(self.db.write(vec![ending_sessions(id)]).await?)
    }

    async fn delete(&self, id: &str, _: &Origin) -> Result<()> {
        Ok(self.db.write(vec![sql!("DELETE FROM identities WHERE id = ?1", id)]).await?)
    }

    async fn send_reset_mail(&self, _: &str, _: &str, _: Option<&str>, _: &Origin) -> Result<ResetMail> {
        Ok(ResetMail::LeftToMuster)
    }

    async fn accounts(&self, cursor: Option<&str>, _: &Origin) -> Result<AccountPage> {
        let text = "SELECT id, email, username, blocked FROM identities WHERE id > ?1 ORDER BY id LIMIT ?2";
        let rows = self.db.query(sql!(text, cursor.unwrap_or_default(), ACCOUNTS_PER_PAGE)).await?;
        let next = rows.get(ACCOUNTS_PER_PAGE as usize - 1).map_or(Next::End, |last| Next::Cursor(last.text(0).into()));
        Ok(AccountPage { accounts: rows.iter().map(account).collect(), next })
    }

    async fn login(&self, login: &Login, origin: &Origin) -> Result<Grant> {
        let proven = self.prove(&login.username, &login.password).await?;
        if proven.blocked {
            return Err(Denial::Blocked.into());
        }
        let wishes = Wishes { cookie: login.wants_cookie, remember: true, ..Wishes::default() };
        self.open_session(&proven.account, &wishes, origin, vec![proven.still_holds()]).await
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

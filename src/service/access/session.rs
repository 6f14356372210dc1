//! A user who has shown a token, and what they may do with it.

use std::time::Duration;

use super::{
    login_rules::{check_rules, refuse_tasks},
    pending_steps::{self, PendingTask},
};
use crate::{
    backend::{
        db::Statement,
        identity::{Identity, Provider},
        tables::{
            accounts::{self, Standing, TokenMark},
            restricted::Restricted,
        },
    },
    model::{
        Code, Error, Result,
        caller::{Caller, Origin},
        json::Object,
        record::Record,
        secret::Secret,
        time::{DAY, Time},
    },
    service::Service,
};

/// For a token that does not say when it expires.
const LONGEST_TOKEN_LIFE: Duration = DAY.saturating_mul(31);

/// A user who has shown a token.
pub struct Session {
    pub identity: Identity,
    pub record: Record,
    pub standing: Standing,
    /// Set if the token is one that can only complete tasks.
    pub restricted: Option<Restricted>,
}

pub fn not_logged() -> Error {
    Error::new(Code::NoUserRecord, "Missing authUserId, user not logged")
}

impl Session {
    /// `None` if no record names the token's account. Nothing is judged yet.
    pub(in crate::service) async fn look_up(
        service: &Service,
        identity: Identity,
        token: &Secret,
        origin: &Origin,
    ) -> Result<Option<Self>> {
        let account = identity.claim(&service.settings.users.user_id_claim).ok_or_else(not_logged)?;
        let Some(record) = service.store.by_account(account, origin).await? else { return Ok(None) };
        // The built-in provider ends its own tokens, so they are never marked.
        let digest = match service.identity {
            Provider::Local(_) => None,
            Provider::Remote(_) => Some(token.digest()),
        };
        let standing = accounts::standing(&service.db, record.id(), digest.as_deref()).await?;
        Ok(Some(Self { identity, record, standing, restricted: None }))
    }

    /// The session that a refresh token of this account stands for. Nothing is judged yet.
    pub(in crate::service) async fn of_account(
        service: &Service,
        account: &str,
        origin: &Origin,
    ) -> Result<Option<Self>> {
        match service.store.by_account(account, origin).await? {
            Some(record) => Self::without_claims(service, record, None).await.map(Some),
            None => Ok(None),
        }
    }

    pub(super) async fn without_claims(
        service: &Service,
        record: Record,
        restricted: Option<Restricted>,
    ) -> Result<Self> {
        let standing = accounts::standing(&service.db, record.id(), None).await?;
        let identity = Identity { claims: Object::new(), issued_at: None, expires_at: None };
        Ok(Self { identity, record, standing, restricted })
    }

    /// Whether the user may have a full session now.
    pub(in crate::service) fn check_full(&self, service: &Service) -> Result<()> {
        check_rules(&self.record, &self.standing, service.now())?;
        self.check_unrestricted_unless(service, false)
    }

    /// A mark outlives its token, which a refresh still brings along once expired.
    pub(in crate::service) fn marking(&self, token: &Secret, mark: TokenMark, now: Time) -> Statement {
        accounts::mark_token(&token.digest(), mark, self.mark_end(now))
    }

    /// Lets an outside provider's token outlive the ending of all the user's tokens.
    pub(in crate::service) fn sparing(&self, token: &Secret, now: Time) -> Statement {
        accounts::spare_token(&token.digest(), self.record.id(), self.mark_end(now))
    }

    fn mark_end(&self, now: Time) -> Time {
        self.identity.expires_at.unwrap_or(now) + LONGEST_TOKEN_LIFE
    }

    pub fn needs_code(&self) -> bool {
        self.restricted.as_ref().is_some_and(|session| session.needs_code)
    }

    pub fn tasks(&self, service: &Service) -> Vec<PendingTask> {
        match self.needs_code() {
            true => vec![PendingTask::EnterCode],
            false => pending_steps::of(service, &self.record, &self.standing.account),
        }
    }

    /// `is_task` says that what is asked for is open to this user despite their tasks.
    pub fn check_unrestricted_unless(&self, service: &Service, is_task: bool) -> Result<()> {
        let is_free = || self.restricted.is_none() && self.tasks(service).is_empty();
        if (is_task && !self.needs_code()) || is_free() { Ok(()) } else { Err(refuse_tasks(&self.standing.account)) }
    }

    /// The operator who is acting as this user.
    pub fn impersonator(&self, service: &Service) -> Option<&str> {
        match service.identity {
            Provider::Local(_) => self.identity.claims.get("act")?["sub"].as_str(),
            Provider::Remote(_) => None,
        }
    }

    pub fn refuse_impersonator(&self, service: &Service) -> Result<()> {
        match self.impersonator(service) {
            Some(_) => Err(Error::new(Code::ImpersonationRestricted, "This cannot be done while acting as a user")),
            None => Ok(()),
        }
    }

    /// For what only the user in person may do.
    pub fn as_owner(&self, service: &Service, origin: &Origin) -> Result<Caller> {
        self.refuse_impersonator(service).map(|()| self.as_caller(service, origin))
    }

    /// For the user's own account. What an impersonator does is recorded as theirs.
    pub fn as_caller(&self, service: &Service, origin: &Origin) -> Caller {
        let actor = self.impersonator(service).unwrap_or(self.record.id().as_str());
        Caller::oneself(self.record.id(), Origin { actor: Some(actor.into()), ..origin.clone() })
    }
}

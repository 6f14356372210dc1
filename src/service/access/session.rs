//! A user who has shown a token, and what they may do with it.

use std::time::Duration;

use super::{
    login_rules::{check_login_rules, steps_pending},
    pending_steps::{self, PendingStep},
};
use crate::{
    backend::{
        db::Statement,
        identity::{Identity, Provider},
        tables::{
            accounts::{self, AccessState, TokenMark},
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
    pub access_state: AccessState,
    /// Set if the token is one that can only complete pending steps.
    pub restricted: Option<Restricted>,
}

/// Returns the error for a valid token that belongs to no user, in the User Manager's words.
pub fn no_user_record() -> Error {
    Error::new(Code::NoUserRecord, "Missing authUserId, user not logged")
}

impl Session {
    /// Loads the user behind a verified token, or `None` if no record names its provider account. It checks no rule.
    pub(in crate::service) async fn look_up(
        service: &Service,
        identity: Identity,
        token: &Secret,
        origin: &Origin,
    ) -> Result<Option<Self>> {
        let account = identity.claim(&service.settings.users.user_id_claim).ok_or_else(no_user_record)?;
        let Some(record) = service.store.by_auth_user_id(account, origin).await? else { return Ok(None) };
        // The built-in provider ends its own tokens, so they are never marked.
        let digest = match service.identity {
            Provider::Local(_) => None,
            Provider::Remote(_) => Some(token.digest()),
        };
        let access_state = accounts::access_state(&service.db, record.id(), digest.as_deref()).await?;
        Ok(Some(Self { identity, record, access_state, restricted: None }))
    }

    /// Loads the user whose provider account this is, for a refresh token. It checks no rule.
    pub(in crate::service) async fn of_provider_account(
        service: &Service,
        account: &str,
        origin: &Origin,
    ) -> Result<Option<Self>> {
        match service.store.by_auth_user_id(account, origin).await? {
            Some(record) => Self::without_claims(service, record, None).await.map(Some),
            None => Ok(None),
        }
    }

    /// Loads a user for whom there is no provider's token. It checks no rule.
    pub(super) async fn without_claims(
        service: &Service,
        record: Record,
        restricted: Option<Restricted>,
    ) -> Result<Self> {
        let access_state = accounts::access_state(&service.db, record.id(), None).await?;
        let identity = Identity { claims: Object::new(), issued_at: None, expires_at: None };
        Ok(Self { identity, record, access_state, restricted })
    }

    /// Refuses a user who could not get a full session now.
    pub(in crate::service) fn check_may_log_in(&self, service: &Service) -> Result<()> {
        check_login_rules(&self.record, &self.access_state, service.now())?;
        self.require_full_session(service)
    }

    /// Returns the statement that marks one token of a remote provider. A mark outlives its token, which a refresh
    /// still brings along once expired.
    pub(in crate::service) fn mark_statement(&self, token: &Secret, mark: TokenMark, now: Time) -> Statement {
        accounts::mark_token(&token.digest(), mark, self.mark_end(now))
    }

    /// Lets an outside provider's token outlive the ending of all the user's tokens.
    pub(in crate::service) fn spare_statement(&self, token: &Secret, now: Time) -> Statement {
        accounts::spare_token(&token.digest(), self.record.id(), self.mark_end(now))
    }

    fn mark_end(&self, now: Time) -> Time {
        self.identity.expires_at.unwrap_or(now) + LONGEST_TOKEN_LIFE
    }

    /// Says whether the session still owes the code of its second factor.
    pub fn needs_code(&self) -> bool {
        self.restricted.as_ref().is_some_and(|session| session.needs_code)
    }

    /// Lists the steps that the user can complete now. Until the code is shown, that is the only one.
    pub fn pending_steps(&self, service: &Service) -> Vec<PendingStep> {
        match self.needs_code() {
            true => vec![PendingStep::EnterCode],
            false => pending_steps::of(service, &self.record, &self.access_state.account),
        }
    }

    /// Refuses a restricted session, and a user who has pending steps.
    pub fn require_full_session(&self, service: &Service) -> Result<()> {
        if self.restricted.is_some() || !self.pending_steps(service).is_empty() {
            return Err(steps_pending(&self.access_state.account));
        }
        Ok(())
    }

    /// Refuses a session that still owes the code of its second factor. Other pending steps are allowed.
    pub fn require_code_shown(&self) -> Result<()> {
        if self.needs_code() { Err(steps_pending(&self.access_state.account)) } else { Ok(()) }
    }

    /// Returns the operator who is acting as this user, if any.
    pub fn impersonator(&self, service: &Service) -> Option<&str> {
        match service.identity {
            Provider::Local(_) => self.identity.claims.get("act")?["sub"].as_str(),
            Provider::Remote(_) => None,
        }
    }

    /// Refuses a session in which an operator is acting as the user.
    pub fn refuse_impersonator(&self, service: &Service) -> Result<()> {
        match self.impersonator(service) {
            Some(_) => Err(Error::new(Code::ImpersonationRestricted, "This cannot be done while acting as a user")),
            None => Ok(()),
        }
    }

    /// Returns the user as a caller, for what only they in person may do.
    pub fn as_owner(&self, service: &Service, origin: &Origin) -> Result<Caller> {
        self.refuse_impersonator(service).map(|()| self.as_caller(service, origin))
    }

    /// Returns the user as a caller on their own account. What an impersonator does is recorded as the impersonator's.
    pub fn as_caller(&self, service: &Service, origin: &Origin) -> Caller {
        let actor = self.impersonator(service).unwrap_or(self.record.id().as_str());
        Caller::oneself(self.record.id(), Origin { actor: Some(actor.into()), ..origin.clone() })
    }
}

//! The check behind every token. It reads the record and Muster's own tables each time and caches nothing,
//! so a late timer or a slow provider lets nobody in.

use std::time::Duration;

use super::{
    api_keys,
    pending_steps::{self, PendingTask},
};
use crate::{
    backend::{
        db::Statement,
        identity::{Credential, Identity, Provider},
        tables::{
            accounts::{self, AccountState, Standing, TokenMark},
            restricted::{self, Restricted},
        },
    },
    config::DAY,
    model::{
        Code, Error, Result,
        caller::{Acl, Caller, OperatorRole, Origin},
        id::UserId,
        json::Object,
        record::{Denial, Record},
        secret::Secret,
        time::Time,
    },
    service::{Service, signin::finish::RESTRICTED_PREFIX},
};

/// For a token that does not say when it expires.
const LONGEST_TOKEN_LIFE: Duration = DAY.saturating_mul(31);
const KEY_ACTOR: &str = "api-key:";

/// A user who has shown a token.
pub struct Session {
    pub identity: Identity,
    pub record: Record,
    pub standing: Standing,
    /// Set if the token is one that can only complete tasks.
    pub restricted: Option<Restricted>,
}

fn not_logged() -> Error {
    Error::new(Code::NoUserRecord, "Missing authUserId, user not logged")
}

/// The rules for every login and every token, whatever the provider.
pub(in crate::service) fn check_rules(user: &Record, standing: &Standing, now: Time) -> Result<()> {
    if let Some(denial) = user.denial(now).or(standing.losing_access.then_some(Denial::Blocked)) {
        return Err(denial.into());
    }
    if standing.account.dormancy.is_some() {
        return Err(Error::new(Code::EmailNotVerified, "Follow the link that was mailed to confirm the address"));
    }
    match standing.account.login_valid_from.filter(|start| now < *start) {
        Some(start) => Err(Error::new(Code::AccountNotYetValid, format!("This account can be used from {start}"))),
        None => Ok(()),
    }
}

pub(in crate::service) fn refuse_tasks(account: &AccountState) -> Error {
    if account.suspended {
        return Error::new(Code::AccountSuspended, "This account is suspended; it can only change its password");
    }
    Error::new(Code::TasksPending, "Complete the tasks at /account/tasks, then finish or log in again")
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

    async fn without_claims(service: &Service, record: Record, restricted: Option<Restricted>) -> Result<Self> {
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

/// A user's full session. Restricted sessions, guests and shares are refused.
pub async fn admit(service: &Service, credential: &Credential, origin: &Origin) -> Result<Session> {
    let session = recognise(service, credential, origin).await?;
    session.check_unrestricted_unless(service, false).map(|()| session)
}

/// A user's session, even one with tasks pending. Only for what completes a task or ends the session.
pub async fn recognise(service: &Service, credential: &Credential, origin: &Origin) -> Result<Session> {
    let token = credential.secret();
    let session = if token.expose().starts_with(RESTRICTED_PREFIX) {
        restricted_session(service, token, origin).await?.ok_or_else(Error::invalid_token)?
    } else {
        let identity = service.identity.authenticate(credential, origin).await?;
        Session::look_up(service, identity, token, origin).await?.ok_or_else(not_logged)?
    };
    if check_rules(&session.record, &session.standing, service.now()).is_err()
        || session.standing.revokes(session.identity.issued_at)
    {
        return Err(Error::invalid_token());
    }
    match session.impersonator(service) {
        Some(actor) if !is_still_root(service, actor, origin).await? => Err(Error::invalid_token()),
        _ => Ok(session),
    }
}

/// An impersonation ends with the right that began it.
async fn is_still_root(service: &Service, actor: &str, origin: &Origin) -> Result<bool> {
    if let Some(key) = actor.strip_prefix(KEY_ACTOR) {
        return Ok(api_keys::list(service).await?.iter().any(|known| known.id == key));
    }
    let Some(id) = UserId::parse(actor) else { return Ok(false) };
    let Some(record) = service.store.read(&id, origin).await? else { return Ok(false) };
    let root = Session::without_claims(service, record, None).await?;
    Ok(root.standing.role == Some(OperatorRole::Root) && root.check_full(service).is_ok())
}

async fn restricted_session(service: &Service, token: &Secret, origin: &Origin) -> Result<Option<Session>> {
    let Some(restricted) = restricted::find(&service.db, token, service.now()).await? else { return Ok(None) };
    let Some(record) = service.store.read(&restricted.user, origin).await? else { return Ok(None) };
    Session::without_claims(service, record, Some(restricted)).await.map(Some)
}

/// The caller behind an API key or an operator's token, if their role is at least `least`.
pub async fn operator(
    service: &Service,
    credential: &Credential,
    least: OperatorRole,
    mut origin: Origin,
) -> Result<Caller> {
    let (role, user, actor) = if api_keys::is_key(credential) {
        let key = api_keys::authenticate(service, credential.secret()).await?;
        (Some(key.operator_role), None, format!("{KEY_ACTOR}{}", key.id))
    } else {
        let session = admit(service, credential, &origin).await?;
        // Otherwise an impersonator could change credentials through the operators' routes.
        session.refuse_impersonator(service)?;
        (session.standing.role, Some(session.record.id().clone()), session.record.id().to_string())
    };
    let too_low = || Error::new(Code::Forbidden, format!("This needs the operator role {}", least.as_str()));
    origin.actor = Some(actor);
    Ok(Caller { role: role.filter(|role| *role >= least).ok_or_else(too_low)?, user, acl: Acl::default(), origin })
}

/// A request that the gateway in front has authorised has an admin's rights. For a write, a credential
/// that comes along is looked at, since only a root or that operator may change an operator.
pub async fn behind_gateway(service: &Service, credential: Option<&Credential>, origin: Origin) -> Result<Caller> {
    if let Some(credential) = credential
        && !accounts::operators(&service.db).await?.is_empty()
        && let Ok(known) = operator(service, credential, OperatorRole::Support, origin.clone()).await
    {
        let actor = origin.actor.clone().or(known.origin.actor);
        return Ok(Caller { role: known.role.max(OperatorRole::Admin), origin: Origin { actor, ..origin }, ..known });
    }
    Ok(Caller { role: OperatorRole::Admin, user: None, acl: Acl::default(), origin })
}

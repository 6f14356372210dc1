//! The check behind every token. It reads the record and Muster's own tables each time and caches nothing,
//! so a late timer or a slow provider lets nobody in.

use std::time::Duration;

use super::api_keys;
use crate::{
    backend::{
        identity::{Credential, Identity},
        tables::accounts::{self, Standing, TokenMark},
    },
    config::DAY,
    model::{
        Error, Result,
        caller::{Acl, Caller, OperatorRole, Origin},
        record::{Denial, Record},
        secret::Secret,
        time::Time,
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
}

fn not_logged() -> Error {
    Error::unauthenticated("no_user_record", "Missing authUserId, user not logged")
}

impl Session {
    /// `None` if no record names the token's account. Nothing is judged yet.
    pub(super) async fn look_up(
        service: &Service,
        identity: Identity,
        token: &Secret,
        origin: &Origin,
    ) -> Result<Option<Self>> {
        let account = identity.claim(&service.settings.users.user_id_claim).ok_or_else(not_logged)?;
        let Some(record) = service.store.by_account(account, origin).await? else { return Ok(None) };
        // The built-in provider ends its own tokens, so they are never marked.
        let digest = service.builtin.is_none().then(|| token.digest());
        let standing = accounts::standing(&service.db, record.id(), digest.as_deref()).await?;
        Ok(Some(Self { identity, record, standing }))
    }

    pub(super) fn denial(&self, now: Time) -> Option<Denial> {
        self.record.denial(now).or(self.standing.losing_access.then_some(Denial::Blocked))
    }

    /// The not-before time that the token's own date falls short of.
    pub(super) fn predates(&self) -> Option<Time> {
        self.standing
            .not_before
            .filter(|not_before| self.identity.issued_at.is_some_and(|issued| issued <= *not_before))
    }

    pub(super) fn is_revoked(&self) -> bool {
        match self.standing.mark {
            Some(TokenMark::LoggedOut) => true,
            mark => self.predates().is_some_and(|not_before| mark != Some(TokenMark::IssuedAfter(not_before))),
        }
    }

    /// A mark outlives its token, which a refresh still brings along once expired.
    pub(super) fn marking(&self, token: &Secret, mark: TokenMark, now: Time) -> crate::backend::db::Sql {
        accounts::mark_token(&token.digest(), mark, self.identity.expires_at.unwrap_or(now) + LONGEST_TOKEN_LIFE)
    }
}

pub async fn admit(service: &Service, credential: &Credential, origin: &Origin) -> Result<Session> {
    let identity = service.identity.authenticate(credential, origin).await?;
    let session = Session::look_up(service, identity, credential.secret(), origin).await?.ok_or_else(not_logged)?;
    if session.denial(service.now()).is_some() || session.is_revoked() {
        return Err(Error::invalid_token());
    }
    Ok(session)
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
        (Some(key.operator_role), None, format!("api-key:{}", key.id))
    } else {
        let session = admit(service, credential, &origin).await?;
        (session.standing.role, Some(session.record.id().clone()), session.record.id().to_string())
    };
    let too_low = || Error::forbidden("forbidden", format!("This needs the operator role {}", least.as_str()));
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

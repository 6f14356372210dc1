//! The check behind every token. It reads the record and Muster's own tables each time and caches nothing,
//! so a late timer or a slow provider lets nobody in.

use super::{
    api_keys,
    login_rules::check_login_rules,
    session::{Session, no_user_record},
};
use crate::{
    backend::{identity::Credential, tables::restricted},
    model::{
        Error, Result,
        caller::{OperatorRole, Origin},
        id::UserId,
        secret::Secret,
    },
    service::Service,
};

/// Tells a restricted token from a provider's, so that it is never sent on to one.
pub(in crate::service) const RESTRICTED_PREFIX: &str = "muster_tasks_";

/// Verifies a token or cookie and returns its full session. Restricted sessions, guests and shares are refused.
pub async fn authenticate(service: &Service, credential: &Credential, origin: &Origin) -> Result<Session> {
    let session = authenticate_allowing_restricted(service, credential, origin).await?;
    session.require_full_session(service)?;
    Ok(session)
}

/// Verifies a token or cookie, even of a user with pending steps. Only for what completes a step or logs out.
pub async fn authenticate_allowing_restricted(
    service: &Service,
    credential: &Credential,
    origin: &Origin,
) -> Result<Session> {
    let token = credential.secret();
    let session = if token.expose().starts_with(RESTRICTED_PREFIX) {
        restricted_session(service, token, origin).await?.ok_or_else(Error::invalid_token)?
    } else {
        let identity = service.identity.authenticate(credential, origin).await?;
        Session::look_up(service, identity, token, origin).await?.ok_or_else(no_user_record)?
    };
    if check_login_rules(&session.record, &session.access_state, service.now()).is_err()
        || session.access_state.revokes(session.identity.issued_at)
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
    if let Some(key) = actor.strip_prefix(api_keys::ACTOR_PREFIX) {
        return Ok(api_keys::list(service).await?.iter().any(|known| known.id == key));
    }
    let Some(id) = UserId::parse(actor) else { return Ok(false) };
    let Some(record) = service.store.read(&id, origin).await? else { return Ok(false) };
    let root = Session::without_claims(service, record, None).await?;
    Ok(root.access_state.role == Some(OperatorRole::Root) && root.check_may_log_in(service).is_ok())
}

async fn restricted_session(service: &Service, token: &Secret, origin: &Origin) -> Result<Option<Session>> {
    let Some(restricted) = restricted::find(&service.db, token, service.now()).await? else { return Ok(None) };
    let Some(record) = service.store.read(&restricted.user, origin).await? else { return Ok(None) };
    Session::without_claims(service, record, Some(restricted)).await.map(Some)
}

//! The check behind every token. It reads the record and Muster's own tables each time and caches nothing,
//! so a late timer or a slow provider lets nobody in.

use super::{
    api_keys,
    login_rules::check_rules,
    session::{Session, not_logged},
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
    if let Some(key) = actor.strip_prefix(api_keys::ACTOR_PREFIX) {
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

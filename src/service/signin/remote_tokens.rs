//! Handles tokens that a remote provider has just issued.

use crate::{
    backend::{
        identity::{Credential, Grant},
        tables::accounts::TokenMark,
    },
    config::server::Access,
    model::{Error, Result, caller::Origin, secret::Secret},
    service::{Service, access::session::Session},
};

/// Finds the user behind a fresh token. `None` is a provider account without a record, which only platform mode
/// lets log in, as the User Manager does; `/userinfo` refuses it all the same. In token mode it fails with `unknown`.
pub(super) async fn look_up_fresh(
    service: &Service,
    credential: &Credential,
    origin: &Origin,
    unknown: fn() -> Error,
) -> Result<Option<Session>> {
    let identity = service.identity.authenticate(credential, origin).await?;
    match Session::look_up(service, identity, credential.secret(), origin).await? {
        None if service.settings.server.access != Access::Platform => Err(unknown()),
        session => Ok(session),
    }
}

/// Records that these tokens were issued after the user's others were ended, where they cannot show it themselves.
pub(in crate::service) async fn vouch_for(
    service: &Service,
    session: &Session,
    access: &Secret,
    refresh: Option<&Secret>,
) -> Result<()> {
    let Some(not_before) = session.standing.not_before else { return Ok(()) };
    let access = session.standing.predated_by(session.identity.issued_at).map(|_| access);
    let marking = |token| session.marking(token, TokenMark::IssuedAfter(not_before), service.now());
    Ok(service.db.write(access.into_iter().chain(refresh).map(marking).collect()).await?)
}

/// Nobody has seen these tokens, so a failure to end them costs nothing.
pub(super) async fn discard(service: &Service, grant: &Grant, origin: &Origin) {
    let _ = service.identity.logout(&grant.credential(), grant.refresh_token(), origin).await;
}

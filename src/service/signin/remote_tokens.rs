//! Handles tokens that a remote provider has just issued.

use crate::{
    backend::{identity::Credential, tables::accounts::TokenMark},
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
pub(in crate::service) async fn mark_as_fresh(
    service: &Service,
    session: &Session,
    access: &Secret,
    refresh: Option<&Secret>,
) -> Result<()> {
    let Some(not_before) = session.access_state.not_before else { return Ok(()) };
    let access = session.access_state.predated_by(session.identity.issued_at).map(|_| access);
    let mark_statement = |token| session.mark_statement(token, TokenMark::IssuedAfter(not_before), service.now());
    Ok(service.db.write(access.into_iter().chain(refresh).map(mark_statement).collect()).await?)
}

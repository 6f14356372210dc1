//! Ends the session that a token or cookie stands for.

use super::visitors;
use crate::{
    backend::{
        identity::Credential,
        tables::{accounts::TokenMark, restricted},
    },
    model::{Code, Result, action::Action, caller::Origin, event::Event, secret::Secret},
    service::{Service, access::token_check},
};

/// Ends the caller's session. Auth0 can end the session only if its refresh token is given.
pub async fn logout(
    service: &Service,
    credential: &Credential,
    refresh: Option<&Secret>,
    origin: &Origin,
) -> Result<()> {
    let session = match token_check::authenticate_allowing_restricted(service, credential, origin).await {
        Err(error) if error.code == Code::InvalidToken => {
            return visitors::logout(service, credential, origin).await;
        }
        recognised => recognised?,
    };
    let event = Event::new(Action::UserLoggedOut, session.record.id(), &session.as_caller(service, origin).origin);
    let mut statements = service.event_statements(&event);
    if session.restricted.is_some() {
        statements.push(restricted::remove(credential.secret()));
        return Ok(service.db.write(statements).await?);
    }
    if !service.identity.is_local() {
        statements.push(session.mark_statement(credential.secret(), TokenMark::LoggedOut, service.now()));
    }
    let ended = service.identity.logout(credential, refresh, origin).await;
    service.db.write(statements).await?;
    ended.map_err(|error| error.during("logging out"))
}

//! Lists and ends a user's sessions, and opens one as somebody else. All need the built-in provider.

use crate::{
    backend::{
        identity::{Credential, Tokens, builtin::devices::SessionView, no_provider_account},
        tables::{accounts, addresses},
    },
    model::{Result, action::Action, caller::Caller, event::Event, id::UserId, query::Selection},
    service::{
        Service,
        access::{
            login_rules::{check_login_rules, steps_pending},
            pending_steps,
        },
        users::visibility::{manageable, visible},
    },
};

async fn id_of(service: &Service, current: Option<&Credential>) -> Result<Option<String>> {
    let builtin = service.identity.local()?;
    match current {
        Some(credential) => builtin.session_id(credential).await.map(Some),
        None => Ok(None),
    }
}

/// Lists a user's sessions, marking the one that `current` belongs to.
pub async fn list(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    current: Option<&Credential>,
) -> Result<Vec<SessionView>> {
    let current = id_of(service, current).await?;
    let user = visible(service, caller, id, &Selection::everyone()).await?;
    service.identity.local()?.sessions_of(user.auth_user_id().unwrap_or_default(), current.as_deref()).await
}

/// Ends one session of a user.
pub async fn end(service: &Service, caller: &Caller, id: &UserId, session: &str) -> Result<()> {
    let builtin = service.identity.local()?;
    let user = manageable(service, caller, id).await?;
    let ending = builtin.end_session_statement(user.auth_user_id().unwrap_or_default(), session);
    let statements = service.with_event(vec![ending], &Event::new(Action::UserSessionEnded, id, &caller.origin));
    Ok(service.db.write(statements).await?)
}

/// Ends every session of a user but that of `except`. Restricted sessions end too, and so does a change of address that
/// one of the sessions began.
pub async fn end_all(service: &Service, caller: &Caller, id: &UserId, except: Option<&Credential>) -> Result<()> {
    let except = id_of(service, except).await?;
    let user = manageable(service, caller, id).await?;
    let ending =
        service.identity.local()?.end_sessions_statement(user.auth_user_id().unwrap_or_default(), except.as_deref());
    let statements = vec![ending, accounts::end_tokens(id, service.now()), addresses::remove_pending(id)];
    Ok(service
        .db
        .write(service.with_event(statements, &Event::new(Action::UserSessionsEnded, id, &caller.origin)))
        .await?)
}

/// Returns a short token with which a root acts as a user. The user must be able to have a full session, since other
/// services accept the token.
pub async fn impersonate(service: &Service, caller: &Caller, id: &UserId) -> Result<Tokens> {
    let builtin = service.identity.local()?;
    let user = manageable(service, caller, id).await?;
    let access_state = accounts::access_state(&service.db, id, None).await?;
    check_login_rules(&user, &access_state, service.now())?;
    if !pending_steps::of(service, &user, &access_state.account).is_empty() {
        return Err(steps_pending(&access_state.account));
    }
    let event = service.event_statements(&Event::new(Action::UserImpersonated, id, &caller.origin));
    builtin.impersonate(user.auth_user_id().ok_or_else(no_provider_account)?, caller.origin.actor(), event).await
}

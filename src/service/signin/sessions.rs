//! Lists and ends a user's sessions, and opens one as somebody else. All need the built-in provider.

use crate::{
    backend::{
        identity::{Credential, Tokens, builtin::devices::SessionView, no_account},
        tables::{accounts, addresses},
    },
    model::{Result, action::Action, caller::Caller, event::Event, id::UserId, query::Selection},
    service::{
        Service,
        access::{
            login_rules::{check_rules, refuse_tasks},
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

pub async fn list(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    current: Option<&Credential>,
) -> Result<Vec<SessionView>> {
    let current = id_of(service, current).await?;
    let user = visible(service, caller, id, &Selection::everyone()).await?;
    service.identity.local()?.sessions_of(user.account().unwrap_or_default(), current.as_deref()).await
}

pub async fn end(service: &Service, caller: &Caller, id: &UserId, session: &str) -> Result<()> {
    let (builtin, user) = (service.identity.local()?, manageable(service, caller, id).await?);
    let ending = builtin.ending_one(user.account().unwrap_or_default(), session);
    let statements = service.with_event(vec![ending], &Event::new(Action::UserSessionEnded, id, &caller.origin));
    Ok(service.db.write(statements).await?)
}

/// Restricted sessions end too, and so does a change of address that one of the sessions began.
pub async fn end_all(service: &Service, caller: &Caller, id: &UserId, except: Option<&Credential>) -> Result<()> {
    let (except, user) = (id_of(service, except).await?, manageable(service, caller, id).await?);
    let ending = service.identity.local()?.ending_all(user.account().unwrap_or_default(), except.as_deref());
    let statements = vec![ending, accounts::end_tokens(id, service.now()), addresses::remove_pending(id)];
    Ok(service
        .db
        .write(service.with_event(statements, &Event::new(Action::UserSessionsEnded, id, &caller.origin)))
        .await?)
}

/// Only as a user who could have a full session, since other services accept the token.
pub async fn impersonate(service: &Service, caller: &Caller, id: &UserId) -> Result<Tokens> {
    let (builtin, user) = (service.identity.local()?, manageable(service, caller, id).await?);
    let standing = accounts::standing(&service.db, id, None).await?;
    check_rules(&user, &standing, service.now())?;
    if !pending_steps::of(service, &user, &standing.account).is_empty() {
        return Err(refuse_tasks(&standing.account));
    }
    let event = service.event_statements(&Event::new(Action::UserImpersonated, id, &caller.origin));
    builtin.impersonate(user.account().ok_or_else(no_account)?, caller.origin.actor(), event).await
}

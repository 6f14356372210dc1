//! Completes the pending steps of a restricted session, and exchanges it for a full one.

use super::{
    finish::{LoginOutcome, Proof, SecondFactor, finish_login},
    second_factor,
};
use crate::{
    backend::{
        identity::{Credential, wrong_credentials},
        tables::{
            accounts::{self, Field},
            restricted,
        },
    },
    config::accounts::Message,
    model::{
        Code, Error, Result, action::Action, authentication::Method, caller::Origin, event::Event, secret::Secret,
    },
    service::{
        Service,
        access::{
            login_rules::steps_pending,
            pending_steps::{PendingStep, messages_for},
            session::Session,
            token_check,
        },
    },
};

/// Lists the caller's pending steps.
pub async fn list(service: &Service, credential: &Credential, origin: &Origin) -> Result<Vec<PendingStep>> {
    Ok(token_check::authenticate_allowing_restricted(service, credential, origin).await?.pending_steps(service))
}

/// Takes the code of the second factor, confirms messages, or both. Returns the steps that are left.
pub async fn complete(
    service: &Service,
    credential: &Credential,
    code: Option<&Secret>,
    keys: &[String],
    origin: &Origin,
) -> Result<Vec<PendingStep>> {
    let mut session = token_check::authenticate_allowing_restricted(service, credential, origin).await?;
    session.refuse_impersonator(service)?;
    if let Some(code) = code
        && let Some(restricted) = &session.restricted
        && restricted.needs_code
    {
        let shown = restricted::code_shown(credential.secret(), &restricted.authentication.clone().and(Method::Otp))?;
        second_factor::spend(service, session.record.id(), code, vec![shown]).await?;
        session = token_check::authenticate_allowing_restricted(service, credential, origin).await?;
    }
    if !keys.is_empty() {
        confirm_messages(service, &session, keys, origin).await?;
    }
    list(service, credential, origin).await
}

async fn confirm_messages(service: &Service, session: &Session, keys: &[String], origin: &Origin) -> Result<()> {
    let user = &session.record;
    let account = &session.access_state.account;
    if !account.suspended {
        session.require_code_shown()?;
    } else {
        session.require_full_session(service)?;
    }
    if !keys.iter().all(|key| messages_for(service, user).any(|message| message.key == *key)) {
        return Err(Error::field(
            Code::UnknownMessage,
            "confirm",
            "names a message that this user is not asked to confirm",
        ));
    }
    let mut versions = account.confirmed_messages.clone();
    let mut named = Vec::new();
    for Message { key, version, .. } in messages_for(service, user).filter(|message| keys.contains(&message.key)) {
        versions.insert(key.clone(), version.clone());
        named.push(format!("{key}@{version}"));
    }
    let event = Event::new(Action::UserMessagesConfirmed, user.id(), &origin.of(user.id())).changing(named);
    let confirmation = accounts::set(user.id(), Field::ConfirmedMessages(&versions));
    Ok(service.db.write(service.with_event(vec![confirmation], &event)).await?)
}

/// Exchanges a restricted session whose steps are done for a full one.
pub async fn finish(service: &Service, credential: &Credential, origin: &Origin) -> Result<LoginOutcome> {
    service.identity.local()?;
    let session = token_check::authenticate_allowing_restricted(service, credential, origin).await?;
    if !session.pending_steps(service).is_empty() {
        return Err(steps_pending(&session.access_state.account));
    }
    let Some(restricted) = &session.restricted else {
        return Err(Error::new(Code::NotRestricted, "This is a full session already"));
    };
    let spend_session = restricted::remove(credential.secret()).guard(wrong_credentials);
    let proof = Proof {
        statements: vec![spend_session],
        ..Proof::new(restricted.authentication.clone(), SecondFactor::Settled)
    };
    finish_login(service, &session.record, &session.access_state, proof, &restricted.session_options, origin).await
}

//! Completes the pending steps of a restricted session, and exchanges it for a full one.

use super::{
    finish::{Admission, Proof, SecondFactor, finish_login},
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
            login_rules::refuse_tasks,
            pending_steps::{PendingTask, messages_for},
            session::Session,
            token_check,
        },
    },
};

pub async fn list(service: &Service, credential: &Credential, origin: &Origin) -> Result<Vec<PendingTask>> {
    Ok(token_check::recognise(service, credential, origin).await?.tasks(service))
}

/// Shows a code, confirms messages, or both. Gives the tasks that are left.
pub async fn complete(
    service: &Service,
    credential: &Credential,
    code: Option<&Secret>,
    keys: &[String],
    origin: &Origin,
) -> Result<Vec<PendingTask>> {
    let mut session = token_check::recognise(service, credential, origin).await?;
    session.refuse_impersonator(service)?;
    if let Some(code) = code
        && let Some(restricted) = &session.restricted
        && restricted.needs_code
    {
        let shown = restricted::code_shown(credential.secret(), &restricted.authentication.clone().and(Method::Otp))?;
        second_factor::spend(service, session.record.id(), code, vec![shown]).await?;
        session = token_check::recognise(service, credential, origin).await?;
    }
    if !keys.is_empty() {
        confirm_messages(service, &session, keys, origin).await?;
    }
    list(service, credential, origin).await
}

async fn confirm_messages(service: &Service, session: &Session, keys: &[String], origin: &Origin) -> Result<()> {
    let (user, account) = (&session.record, &session.standing.account);
    session.check_unrestricted_unless(service, !account.suspended)?;
    if !keys.iter().all(|key| messages_for(service, user).any(|message| message.key == *key)) {
        return Err(Error::field(
            Code::UnknownMessage,
            "confirm",
            "names a message that this user is not asked to confirm",
        ));
    }
    let (mut versions, mut named) = (account.confirmed_messages.clone(), Vec::new());
    for Message { key, version, .. } in messages_for(service, user).filter(|message| keys.contains(&message.key)) {
        versions.insert(key.clone(), version.clone());
        named.push(format!("{key}@{version}"));
    }
    let event = Event::new(Action::UserMessagesConfirmed, user.id(), &origin.of(user.id())).changing(named);
    let confirmation = accounts::set(user.id(), Field::ConfirmedMessages(&versions));
    Ok(service.db.write(service.with_event(vec![confirmation], &event)).await?)
}

/// Exchanges a restricted session whose steps are done for a full one.
pub async fn finish(service: &Service, credential: &Credential, origin: &Origin) -> Result<Admission> {
    service.identity.local()?;
    let session = token_check::recognise(service, credential, origin).await?;
    if !session.tasks(service).is_empty() {
        return Err(refuse_tasks(&session.standing.account));
    }
    let Some(restricted) = &session.restricted else {
        return Err(Error::new(Code::NotRestricted, "This is a full session already"));
    };
    let spend_session = restricted::remove(credential.secret()).guard(wrong_credentials);
    let proof = Proof {
        statements: vec![spend_session],
        ..Proof::new(restricted.authentication.clone(), SecondFactor::Settled)
    };
    finish_login(service, &session.record, &session.standing, proof, &restricted.wishes, origin).await
}

//! The tasks that stand between a user and a full session.

use serde::Serialize;
use utoipa::ToSchema;

use super::token_check::{self, Session};
use crate::{
    backend::{
        identity::Credential,
        tables::{
            accounts::{self, AccountState, Field},
            restricted,
        },
    },
    config::accounts::Message,
    model::{Code, Error, Result, action::Action, caller::Origin, event::Event, record::Record, secret::Secret},
    service::{Service, account::second_factor},
};

#[derive(Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum PendingTask {
    /// Show a code of the second factor. Until then nothing else can be done.
    EnterCode,
    ChangePassword,
    SetUpSecondFactor,
    ConfirmMessage {
        message: Message,
    },
    /// Only an operator can lift it.
    Suspended,
}

fn messages_for<'a>(service: &'a Service, user: &'a Record) -> impl Iterator<Item = &'a Message> {
    let applies = |message: &&Message| message.groups.is_empty() || message.groups.iter().any(|g| g == user.group());
    service.settings.accounts.messages.iter().filter(applies)
}

pub(in crate::service) fn of(service: &Service, user: &Record, account: &AccountState) -> Vec<PendingTask> {
    let fixed = [
        account.suspended.then_some(PendingTask::Suspended),
        account.must_change_password.then_some(PendingTask::ChangePassword),
        second_factor::is_owed(service, user, account).then_some(PendingTask::SetUpSecondFactor),
    ];
    let unconfirmed = messages_for(service, user)
        .filter(|message| account.confirmed_messages.get(&message.key) != Some(&message.version))
        .map(|message| PendingTask::ConfirmMessage { message: message.clone() });
    fixed.into_iter().flatten().chain(unconfirmed).collect()
}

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
    if let (Some(code), true) = (code, session.needs_code()) {
        second_factor::spend(service, session.record.id(), code, vec![restricted::code_shown(credential.secret())])
            .await?;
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

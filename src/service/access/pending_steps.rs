//! The tasks that stand between a user and a full session.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::tables::accounts::AccountState, config::accounts::Message, model::record::Record, service::Service,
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

pub fn messages_for<'a>(service: &'a Service, user: &'a Record) -> impl Iterator<Item = &'a Message> {
    let applies = |message: &&Message| message.groups.is_empty() || message.groups.iter().any(|g| g == user.group());
    service.settings.accounts.messages.iter().filter(applies)
}

pub(in crate::service) fn of(service: &Service, user: &Record, account: &AccountState) -> Vec<PendingTask> {
    let fixed = [
        account.suspended.then_some(PendingTask::Suspended),
        account.must_change_password.then_some(PendingTask::ChangePassword),
        owes_second_factor(service, user, account).then_some(PendingTask::SetUpSecondFactor),
    ];
    let unconfirmed = messages_for(service, user)
        .filter(|message| account.confirmed_messages.get(&message.key) != Some(&message.version))
        .map(|message| PendingTask::ConfirmMessage { message: message.clone() });
    fixed.into_iter().flatten().chain(unconfirmed).collect()
}

pub(in crate::service) fn owes_second_factor(service: &Service, user: &Record, account: &AccountState) -> bool {
    !account.has_second_factor
        && service.settings.accounts.second_factor_groups.iter().any(|group| group == user.group())
}

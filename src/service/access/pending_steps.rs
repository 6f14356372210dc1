//! The pending steps that stand between a user and a full session.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::tables::accounts::AccountState, config::accounts::Message, model::record::Record, service::Service,
};

#[derive(Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[schema(as = PendingTask)]
pub enum PendingStep {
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

/// Lists the terms and other messages that apply to the user's group.
pub fn messages_for<'a>(service: &'a Service, user: &'a Record) -> impl Iterator<Item = &'a Message> {
    let applies = |message: &&Message| message.groups.is_empty() || message.groups.iter().any(|g| g == user.group());
    service.settings.accounts.messages.iter().filter(applies)
}

/// Lists what the user must do before they can have a full session.
pub(in crate::service) fn of(service: &Service, user: &Record, account: &AccountState) -> Vec<PendingStep> {
    let fixed = [
        account.suspended.then_some(PendingStep::Suspended),
        account.must_change_password.then_some(PendingStep::ChangePassword),
        owes_second_factor(service, user, account).then_some(PendingStep::SetUpSecondFactor),
    ];
    let unconfirmed = messages_for(service, user)
        .filter(|message| account.confirmed_messages.get(&message.key) != Some(&message.version))
        .map(|message| PendingStep::ConfirmMessage { message: message.clone() });
    fixed.into_iter().flatten().chain(unconfirmed).collect()
}

/// Says whether the user's group requires a second factor that they have not set up.
pub(in crate::service) fn owes_second_factor(service: &Service, user: &Record, account: &AccountState) -> bool {
    !account.has_second_factor
        && service.settings.accounts.second_factor_groups.iter().any(|group| group == user.group())
}

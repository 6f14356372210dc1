//! Deletes a user for good: record, provider account, bindings and timer.

use super::visibility::{changeable, has_own_provider_account};
use crate::{
    backend::tables::accounts::{self, Unconfirmed},
    model::{Code, Result, action::Action, caller::Caller, event::Event, id::UserId, query::Selection, state::State},
    service::{
        Service,
        access::last_root,
        journal::{Goal, Part, Write},
    },
};

/// Deletes a user's record, provider account, bindings and timer.
pub async fn delete(service: &Service, caller: &Caller, id: &UserId, selection: &Selection) -> Result<()> {
    delete_if(service, caller, id, selection, Condition::Always).await
}

/// Removes a sign-up, unless it has been confirmed or is gone already.
pub(in crate::service) async fn delete_unconfirmed(service: &Service, id: &UserId) -> Result<()> {
    match delete_if(service, &Caller::system(), id, &Selection::everyone(), Condition::UnconfirmedSignup).await {
        Err(error) if error.code == Code::UserNotFound => Ok(()),
        outcome => outcome,
    }
}

/// Checked under the user's lease.
#[derive(PartialEq, Eq)]
enum Condition {
    Always,
    UnconfirmedSignup,
}

async fn delete_if(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
    condition: Condition,
) -> Result<()> {
    let steps = async |write: &mut Write<'_>| {
        write.lock_for_deletion().await?;
        if condition == Condition::UnconfirmedSignup
            && accounts::state(&service.db, id).await?.unconfirmed != Some(Unconfirmed::Signup)
        {
            return Ok(());
        }
        let record = changeable(write, caller, selection).await?;
        last_root::require_another_root(service, write.lease, id).await?;
        let mut parts = vec![Part::Record];
        if has_own_provider_account(service, &record, &[State::Public, State::Draft, State::Trash], &caller.origin)
            .await?
        {
            parts.extend([Part::ProviderAccount].into_iter().chain(service.rond.as_ref().map(|_| Part::Roles)));
        }
        write.write_intent(Goal::Delete, parts, Event::new(Action::UserDeleted, id, &caller.origin)).await?;
        write.settle().await
    };
    Write::run(service, id, &caller.origin, steps).await.map_err(|error| error.during("deleting user"))
}

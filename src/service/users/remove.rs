//! Deletes a user for good: record, account, bindings and timer.

use super::visibility::{changeable, has_own_account};
use crate::{
    backend::tables::accounts::{self, Dormancy},
    model::{Code, Result, action::Action, caller::Caller, event::Event, id::UserId, query::Selection, state::State},
    service::{
        Service,
        access::last_root,
        journal::{Goal, Part, Write},
    },
};

pub async fn delete(service: &Service, caller: &Caller, id: &UserId, selection: &Selection) -> Result<()> {
    delete_if(service, caller, id, selection, false).await
}

/// Removes a sign-up, unless it has been confirmed or is gone already.
pub(in crate::service) async fn delete_unconfirmed(service: &Service, id: &UserId) -> Result<()> {
    match delete_if(service, &Caller::system(), id, &Selection::everyone(), true).await {
        Err(error) if error.code == Code::UserNotFound => Ok(()),
        outcome => outcome,
    }
}

async fn delete_if(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
    only_unconfirmed: bool,
) -> Result<()> {
    let steps = async |write: &mut Write<'_>| {
        write.lock_for_deletion().await?;
        if only_unconfirmed && accounts::state(&service.db, id).await?.dormancy != Some(Dormancy::Signup) {
            return Ok(());
        }
        let record = changeable(write, caller, selection).await?;
        last_root::keep_a_root(service, write.lease, id).await?;
        let mut parts = vec![Part::Record];
        if has_own_account(service, &record, &[State::Public, State::Draft, State::Trash], &caller.origin).await? {
            parts.extend([Part::Account].into_iter().chain(service.rond.as_ref().map(|_| Part::Roles)));
        }
        write.announce(Goal::Delete, parts, Event::new(Action::UserDeleted, id, &caller.origin)).await?;
        write.settle().await
    };
    Write::run(service, id, &caller.origin, steps).await.map_err(|error| error.during("deleting user"))
}

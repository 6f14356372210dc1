//! Moves a user between PUBLIC, DRAFT, TRASH and DELETED.

use super::{
    retry::retry_when_stale,
    update::{apply_change, end_sessions_if_denied},
    visibility::{changeable, has_own_provider_account},
};
use crate::{
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
        id::UserId,
        path::Path,
        query::Selection,
        record::{BLOCKED, Change, Record, STATE},
        state::State,
    },
    service::{
        Service,
        access::last_root,
        journal::{ChangeDigest, Goal, Part, Write, unlink_provider_account_if_gone},
    },
};

/// What to do when no single move leads to the state that was asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// Refuse, unless the user is there already.
    Direct,
    /// The same, and a block stays even in PUBLIC.
    DirectKeepingBlock,
    /// Go through the states in between.
    Any,
}

/// Moves a user to a state, and blocks or unblocks their provider account to match.
pub async fn move_to(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
    target: State,
    route: Route,
) -> Result<()> {
    let attempt = || async {
        let steps = async |write: &mut Write<'_>| {
            write.lock().await?;
            let record = changeable(write, caller, selection).await?;
            let from = record.state();
            if route != Route::Any && from != target && !from.leads_to(target) {
                let message = format!("transition from {from} to {target} not allowed.");
                return Err(Error::new(Code::InvalidTransition, message));
            }
            // Moving to PUBLIC clears `blocked`, unless the user has expired.
            let block_stays =
                target != State::Public || route == Route::DirectKeepingBlock || record.is_expired(service.now());
            let unblocks = record.is_blocked() && !block_stays;
            caller.acl.check_writable(unblocks.then_some(BLOCKED))?;
            match (from, target) {
                (State::Public, State::Public) => reopen(write, &caller.origin, record, unblocks).await,
                (_, State::Public) | (State::Trash, State::Draft) | (State::Deleted, State::Trash) => {
                    restore(write, &caller.origin, record, target, unblocks).await
                }
                _ => withdraw(write, &caller.origin, &record, target).await,
            }
        };
        Write::run(service, id, &caller.origin, steps).await
    };
    retry_when_stale(attempt).await
}

/// Moves a user to a state that one transition reaches.
pub async fn change_state(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
    target: State,
) -> Result<()> {
    let moved = move_to(service, caller, id, selection, target, Route::Direct).await;
    moved.map_err(|error| error.during("changing user state"))
}

/// Moves a user to DELETED, through the states in between.
pub async fn soft_delete(service: &Service, caller: &Caller, id: &UserId) -> Result<()> {
    let moved = move_to(service, caller, id, &Selection::everyone(), State::Deleted, Route::Any).await;
    moved.map_err(|error| error.during("soft deleting user"))
}

fn event(record: &Record, target: State, origin: &Origin) -> Event {
    let action = match target {
        State::Public => Action::UserPublished,
        State::Draft => Action::UserDrafted,
        State::Trash => Action::UserTrashed,
        State::Deleted => Action::UserSoftDeleted,
    };
    Event::new(action, record.id(), origin).changing(vec![STATE.into()])
}

async fn withdraw(write: &mut Write<'_>, origin: &Origin, record: &Record, target: State) -> Result<()> {
    let service = write.service;
    last_root::require_another_root(service, write.lease, record.id()).await?;
    let mut parts = vec![Part::Record];
    if has_own_provider_account(service, record, &[State::Public], origin).await? {
        parts.push(Part::Access);
        if target == State::Deleted && service.settings.users.hard_delete {
            parts.extend([Part::ProviderAccount].into_iter().chain(service.rond.as_ref().map(|_| Part::Roles)));
        }
    }
    write.write_intent(Goal::Move(target), parts, event(record, target, origin)).await?;
    write.settle().await
}

fn unblock(record: &Record) -> Change {
    Change::none(record).with(BLOCKED, Some(false.into()))
}

async fn reopen(write: &mut Write<'_>, origin: &Origin, record: Record, unblocks: bool) -> Result<()> {
    // Naming `blocked` as it is asks for the provider account to be unblocked, and adds no field to the record.
    let as_it_is = || Change::none(&record).with(BLOCKED, record.fields().get(BLOCKED).cloned());
    let change = if unblocks { unblock(&record) } else { as_it_is() };
    apply_change(write, origin, &record, change, None).await.map(drop)
}

/// The last move is the commit point. What comes before it gives no access, so it needs no undoing.
async fn restore(
    write: &mut Write<'_>,
    origin: &Origin,
    mut record: Record,
    target: State,
    unblocks: bool,
) -> Result<()> {
    let service = write.service;
    let store = &write.service.store;
    let moved = record.clone().with(STATE, Some(target.as_str().into()));
    write.intent().change_digest = Some(ChangeDigest::of(&moved, &[Path::of(STATE)]));
    let access = (target == State::Public && record.auth_user_id().is_some()).then_some(Part::Access);
    write.write_intent(Goal::Update, [Part::Record].into_iter().chain(access), event(&record, target, origin)).await?;
    if record.state() == State::Deleted {
        record = unlink_provider_account_if_gone(service, record, origin).await?;
    }
    while !record.state().leads_to(target) {
        record = store.set_state(&record, record.state().step_towards(target), origin).await?;
    }
    if target == State::Public {
        end_sessions_if_denied(service, &record, origin).await?;
        if unblocks {
            record = store.update(&record, &unblock(&record), origin).await?;
        }
    }
    let record = write.commit(store.set_state(&record, target, origin)).await?;
    write.converge(record).await.map(drop)
}

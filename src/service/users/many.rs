//! Writes that reach several users by filter. Each user goes through the same function as a single write.

use futures_util::{StreamExt, stream};
use http::StatusCode;

use super::{
    remove,
    state::{self, Route},
    update,
};
use crate::{
    backend::tables::accounts,
    model::{
        Code, Error, Result, caller::Caller, id::UserId, patch::Patch, path::Path, query::Selection, state::State,
    },
    service::Service,
};

const MAX_USERS: u32 = 10_000;
const AT_ONCE: usize = 4;
/// After this many failures of a backend, the rest is not tried.
const GIVE_UP_AFTER: usize = 5;

/// Counts successes. A failure does not stop the others, and is reported at the end.
#[derive(Default)]
struct Counter {
    done: u64,
    failures: Vec<Error>,
}

impl Counter {
    fn add(&mut self, outcome: Result<()>) {
        match outcome {
            Ok(()) => self.done += 1,
            // The user has gone, or no longer matches.
            Err(error) if error.status == StatusCode::NOT_FOUND => {}
            Err(error) => self.failures.push(error),
        }
    }

    fn has_given_up(&self) -> bool {
        self.failures.iter().filter(|error| !error.is_refusal()).count() >= GIVE_UP_AFTER
    }

    /// Writes that have started are always let finish.
    async fn for_each<F: Future<Output = Result<()>>>(&mut self, ids: Vec<UserId>, write: impl Fn(UserId) -> F) {
        for ids in ids.chunks(AT_ONCE * 4) {
            if self.has_given_up() {
                return;
            }
            let outcomes: Vec<_> = stream::iter(ids.to_vec()).map(&write).buffered(AT_ONCE).collect().await;
            outcomes.into_iter().for_each(|outcome| self.add(outcome));
        }
    }

    fn finish(self) -> Result<u64> {
        let done = self.done;
        let failed = self.failures.len();
        match self.failures.into_iter().max_by_key(|error| error.status) {
            None => Ok(done),
            Some(error) if done == 0 && failed == 1 => Err(error),
            Some(error) => Err(Error { message: format!("{error} ({done} users changed, {failed} failed)"), ..error }),
        }
    }
}

fn check_entries<'a>(selections: impl ExactSizeIterator<Item = &'a Selection>) -> Result<()> {
    match selections.len() {
        0 => return Err(Error::new(Code::InvalidBody, "The body must have at least one entry")),
        count if count > MAX_USERS as usize => {
            return Err(Error::too_large(format!("A request may have {MAX_USERS} entries")));
        }
        _ => {}
    }
    match selections.into_iter().any(Selection::is_unfiltered) {
        true => Err(Error::new(Code::FilterRequired, "A write to many users needs a filter")),
        false => Ok(()),
    }
}

/// The users that match, refused as a whole if there are too many or one is out of the caller's reach.
async fn matching(service: &Service, caller: &Caller, selection: &Selection, limit: u32) -> Result<Vec<UserId>> {
    let ids = service.store.ids(selection.clone().within(&caller.acl), Some(limit), &caller.origin).await?;
    if ids.len() > MAX_USERS as usize {
        return Err(Error::too_large(format!("The filter matches more than {MAX_USERS} users; narrow it")));
    }
    for (operator, role) in
        accounts::operators(&service.db).await?.iter().filter(|(operator, _)| ids.contains(operator))
    {
        caller.check_may_change(operator, Some(*role))?;
    }
    Ok(ids)
}

/// Moves the users of each selection to its state. Entries run in order. Users for whom the move is forbidden, or no
/// move at all, are skipped.
pub async fn change_states(service: &Service, caller: &Caller, entries: Vec<(Selection, State)>) -> Result<u64> {
    check_entries(entries.iter().map(|(selection, _)| selection))?;
    let mut counter = Counter::default();
    for (selection, target) in entries {
        let states = State::ALL.into_iter().filter(|state| state.leads_to(target)).collect();
        let selection = &Selection { states, ..selection };
        match matching(service, caller, selection, MAX_USERS + 1).await {
            Ok(ids) => {
                let write =
                    |id| async move { state::move_to(service, caller, &id, selection, target, Route::Direct).await };
                counter.for_each(ids, write).await;
            }
            Err(error) => counter.failures.push(error),
        }
        if counter.has_given_up() {
            break;
        }
    }
    counter.finish().map_err(|error| error.during("changing user state"))
}

/// Applies each patch to the first user that its selection matches.
pub async fn update_each(service: &Service, caller: &Caller, entries: Vec<(Selection, Patch)>) -> Result<u64> {
    check_entries(entries.iter().map(|(selection, _)| selection))?;
    entries.iter().try_for_each(|(_, patch)| caller.acl.check_writable(patch.paths().map(Path::as_str)))?;
    let mut counter = Counter::default();
    for (selection, patch) in &entries {
        let first = async {
            let id = matching(service, caller, selection, 1).await?.pop().ok_or_else(Error::user_not_found)?;
            update::update(service, caller, &id, selection, patch).await.map(drop)
        };
        counter.add(first.await);
        if counter.has_given_up() {
            break;
        }
    }
    counter.finish()
}

/// Deletes every user that matches, and returns how many.
pub async fn delete_all(service: &Service, caller: &Caller, selection: &Selection) -> Result<u64> {
    check_entries([selection].into_iter())?;
    let ids =
        matching(service, caller, selection, MAX_USERS + 1).await.map_err(|error| error.during("deleting users"))?;
    let mut counter = Counter::default();
    counter.for_each(ids, |id| async move { remove::delete(service, caller, &id, selection).await }).await;
    counter.finish()
}

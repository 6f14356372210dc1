//! Brings an intent to its end: finishes it or undoes it, as its goal says. Any step can be repeated.

use std::time::Duration;

use super::intent::{Goal, Intent, Part};
use crate::{
    backend::{
        db::Statement,
        queue::{self, Payload},
        tables::{accounts, audit, links},
    },
    model::{
        Error, Result,
        record::{AUTH_USER_ID, BLOCKED, Change, Record},
    },
    service::Service,
};

/// A call that got no answer is taken to land within this time, or never.
pub const LATE_CALL_WINDOW: Duration = Duration::from_secs(30);
const LONGEST_BACKOFF: Duration = Duration::from_secs(60);

/// An intent being worked on, under its user's lease.
pub struct Settlement<'a> {
    pub(super) service: &'a Service,
    pub(super) id: String,
    pub intent: Intent,
    /// Statements that commit with the intent's next save.
    pub(super) effects: Vec<Statement>,
    failure: Option<Error>,
}

impl<'a> Settlement<'a> {
    /// Takes up the intent that the journal has under `id`.
    pub fn new(service: &'a Service, id: String, intent: Intent) -> Self {
        Self { service, id, intent, effects: Vec::new(), failure: None }
    }

    /// Says whether this part is still to do.
    pub(super) fn wants(&self, part: Part) -> bool {
        self.intent.todo.contains(&part)
    }

    /// Ticks a part off, or keeps its failure for the end so that the other parts still get their turn.
    pub(super) fn mark_done<T>(&mut self, part: Part, outcome: Result<T>) -> Option<T> {
        if outcome.is_ok() {
            self.intent.todo.remove(&part);
        }
        self.note(part, outcome)
    }

    fn note<T>(&mut self, part: Part, outcome: Result<T>) -> Option<T> {
        let error = match outcome {
            Ok(value) => return Some(value),
            Err(error) => error,
        };
        if error.uncertain {
            self.intent.doubts.insert(part);
        }
        self.failure.get_or_insert(error);
        None
    }

    /// Fails with the first failure that any part met.
    pub(super) fn take_failure(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Finishes or undoes what is left of the intent.
    pub async fn run(&mut self) -> Result<()> {
        match self.intent.goal {
            _ if self.intent.todo.is_empty() => {}
            Goal::Create | Goal::Adopt | Goal::Register => self.undo().await,
            Goal::Delete => self.delete().await,
            Goal::Update | Goal::Block | Goal::Move(_) => {
                if self.intent.denies_access() && self.wants(Part::Access) {
                    let shut = self.block_provider_account().await;
                    self.mark_done(Part::Access, shut);
                }
                let settled = self.settle_record().await;
                if let Some(record) = self.mark_done(Part::Record, settled) {
                    self.converge(record).await;
                }
            }
        }
        self.take_failure()
    }

    async fn settle_record(&mut self) -> Result<Option<Record>> {
        let store = &self.service.store;
        let intent = &mut self.intent;
        let Some(mut record) = store.read(&intent.user, &intent.origin).await? else { return Ok(None) };
        if intent.todo.contains(&Part::Record) {
            intent.committed |=
                intent.change_digest.as_ref().is_some_and(|change_digest| change_digest.holds_for(&record));
        }
        if !intent.denies_access() {
            return Ok(Some(record));
        }
        // Writing even what is there already moves `updatedAt`, which turns away any earlier call that is late.
        match intent.goal {
            Goal::Move(target) if record.state() == target => {
                record = store.update(&record, &Change::none(&record), &intent.origin).await?;
            }
            Goal::Move(target) => {
                while record.state() != target {
                    record = store.set_state(&record, record.state().step_towards(target), &intent.origin).await?;
                }
            }
            _ => {
                record = store
                    .update(&record, &Change::none(&record).with(BLOCKED, Some(true.into())), &intent.origin)
                    .await?;
                if !intent.committed {
                    intent.event = intent.event.take().map(|event| event.changing(vec![BLOCKED.into()]));
                }
            }
        }
        intent.committed = true;
        self.effects.push(accounts::end_tokens(&intent.user, self.service.now()));
        Ok(Some(record))
    }

    /// The record goes last: while anything else is left, it is there to show it, and to be deleted again.
    async fn delete(&mut self) {
        let service = self.service;
        let origin = self.intent.origin.clone();
        let user = self.intent.user.clone();
        let auth_user_id = self.intent.auth_user_id.clone();
        if self.wants(Part::ProviderAccount)
            && let Some(auth_user_id) = &auth_user_id
        {
            let deleted = service.identity.delete(auth_user_id, &origin).await;
            self.mark_done(Part::ProviderAccount, deleted);
        }
        self.revoke_bindings().await;
        if self.failure.is_some() || !self.wants(Part::Record) {
            return;
        }
        let removed = service.store.remove(&user, &origin).await;
        if self.mark_done(Part::Record, removed).is_some() {
            self.intent.committed = true;
            self.forget_user();
            self.effects.extend(auth_user_id.map(|auth_user_id| audit::forget_actor(&auth_user_id, &user)));
            self.drop_timers().await;
        }
    }

    fn forget_user(&mut self) {
        let user = &self.intent.user;
        let tasks = queue::remove_about(user.as_str(), Intent::KIND);
        self.effects.extend([accounts::remove(user), links::remove_all(user.as_str()), tasks]);
    }

    /// Removes only what this intent made.
    async fn undo(&mut self) {
        if self.wants(Part::Record) {
            let undone = self.undo_record().await;
            self.mark_done(Part::Record, undone);
        }
        if self.intent.goal == Goal::Adopt {
            if !self.wants(Part::Record) {
                self.release_adopted().await;
            }
        } else {
            let made = self.find_made().await;
            if let Some(made) = self.note(Part::ProviderAccount, made) {
                self.revoke_bindings().await;
                self.delete_made(made).await;
            }
        }
        self.drop_timers().await;
    }

    async fn undo_record(&mut self) -> Result<()> {
        let store = &self.service.store;
        let origin = self.intent.origin.clone();
        if self.intent.goal != Goal::Register {
            if self.service.timer.is_some() && self.wants(Part::Timer) {
                store.read(&self.intent.user, &origin).await?.inspect(|record| self.intent.remember_timer(record));
            }
            return store.remove(&self.intent.user, &origin).await;
        }
        let record = store.read(&self.intent.user, &origin).await?;
        // The record had no provider account when this began. At a second look it may have got one from a later write.
        let ours = |auth_user_id: &str| {
            self.intent.holds_the_record() || Some(auth_user_id) == self.intent.auth_user_id.as_deref()
        };
        if let Some(record) = record.filter(|record| record.auth_user_id().is_some_and(ours)) {
            store.update(&record, &Change::none(&record).with(AUTH_USER_ID, None), &origin).await?;
        }
        Ok(())
    }

    /// An id that is found goes into the journal first, since nothing will tell it once the provider account is deleted.
    async fn find_made(&mut self) -> Result<Vec<String>> {
        let Some(made) = &self.intent.made else { return Ok(Vec::new()) };
        if !self.wants(Part::ProviderAccount) {
            return Ok(Vec::new());
        }
        if let Some(known) = &self.intent.auth_user_id {
            return Ok(vec![known.clone()]);
        }
        let found = self.service.identity.made_with(&made.marker, &made.profile, &self.intent.origin).await?;
        if self.intent.goal == Goal::Register && self.is_anothers(&found).await? {
            self.intent.todo.remove(&Part::Roles);
            self.intent.doubts.remove(&Part::Roles);
            return Ok(Vec::new());
        }
        if let Some(auth_user_id) =
            found.first().filter(|id| Some(*id) != self.service.identity.planned_id(&made.marker).as_ref())
        {
            self.intent.auth_user_id = Some(auth_user_id.clone());
            self.service.db.write(vec![queue::rewrite(&self.id, &self.intent)?]).await?;
        }
        Ok(found)
    }

    /// Says whether another record names one of these. It may have adopted what an earlier, lost attempt made.
    async fn is_anothers(&self, accounts: &[String]) -> Result<bool> {
        for auth_user_id in accounts {
            let owner = self.service.store.by_auth_user_id(auth_user_id, &self.intent.origin).await?;
            if owner.is_some_and(|owner| *owner.id() != self.intent.user) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn delete_made(&mut self, accounts: Vec<String>) {
        let mut outcome = Ok(());
        for auth_user_id in accounts {
            outcome = outcome.and(self.service.identity.delete(&auth_user_id, &self.intent.origin).await);
        }
        self.mark_done(Part::ProviderAccount, outcome);
    }

    /// `Access` is in the intent only if the provider account was open and this write was to block it.
    async fn release_adopted(&mut self) {
        let Some(auth_user_id) = self.intent.auth_user_id.clone() else { return };
        if !self.wants(Part::Roles) && !self.wants(Part::Access) {
            return;
        }
        let owner = self.service.store.by_auth_user_id(&auth_user_id, &self.intent.origin).await;
        match self.note(Part::Record, owner) {
            None => {}
            // Another record has adopted the provider account since, and its word counts.
            Some(Some(owner)) => {
                let parts: Vec<Part> =
                    [Part::Roles, Part::Access].into_iter().filter(|part| self.intent.todo.remove(part)).collect();
                let repair = queue::add(&Intent::repair(&owner, &parts, &self.intent.origin), self.service.now());
                let repair = self.note(Part::Record, repair);
                self.effects.extend(repair);
            }
            Some(None) => {
                self.release_bindings().await;
                if self.wants(Part::Access) {
                    let opened = self.service.identity.set_blocked(&auth_user_id, false, &self.intent.origin).await;
                    self.mark_done(Part::Access, opened);
                }
            }
        }
    }

    /// Returns the statements that save how far the intent got. `attempts` counts earlier failures.
    pub(super) fn save_statements(&mut self, outcome: &Result<()>, attempts: i64) -> Result<Vec<Statement>> {
        let mut statements = std::mem::take(&mut self.effects);
        let now = self.service.now();
        let intent = &mut self.intent;
        if let Err(error) = outcome {
            tracing::warn!(user = %intent.user, %error, "a write is not settled yet and will be tried again");
            let retry_at = now + queue::backoff(attempts, LONGEST_BACKOFF);
            statements.push(queue::put(&self.id, intent, now, retry_at)?);
            statements.push(queue::note_failure(&self.id, &error.message, attempts + 1, retry_at));
            return Ok(statements);
        }
        if intent.committed
            && let Some(event) = intent.event.take()
        {
            statements.extend(self.service.event_statements(&event));
        }
        if intent.doubts.is_empty() {
            statements.push(queue::remove(&self.id));
        } else {
            intent.todo = std::mem::take(&mut intent.doubts);
            intent.second_look = true;
            statements.push(queue::put(&self.id, intent, now, now + LATE_CALL_WINDOW)?);
        }
        Ok(statements)
    }
}

//! Makes the provider account, the role bindings and the timer match the record, which is the truth.

use serde::{Deserialize, Serialize};

use super::{
    intent::{Goal, Part},
    settle::Settlement,
};
use crate::{
    backend::{
        db::Statement,
        identity::{Presence, ProfileUpdate},
        queue::{self, Payload},
        rond::RoleChange,
    },
    model::{
        Result,
        caller::Origin,
        id::UserId,
        record::{AUTH_USER_ID, Change, Record, TIMER},
        time::Time,
    },
    service::Service,
};

/// The task that looks at a user when the expiration date comes. It runs beside any Timer Service.
#[derive(Serialize, Deserialize)]
pub struct Expire {
    pub user: UserId,
}

impl Payload for Expire {
    const KIND: &'static str = "expire";

    fn subject(&self) -> &str {
        self.user.as_str()
    }
}

impl Expire {
    /// Returns the id of the user's one expiry task.
    pub fn task_id(user: &UserId) -> String {
        format!("expire:{user}")
    }

    /// Sets, moves or removes the record's task.
    pub fn schedule_statement(record: &Record, now: Time) -> Result<Statement> {
        let id = Self::task_id(record.id());
        match record.expiration().filter(|at| *at > now || !record.is_blocked()) {
            Some(at) => queue::put(&id, &Self { user: record.id().clone() }, now, at),
            None => Ok(queue::remove(&id)),
        }
    }
}

/// A timer of a user who is gone, which could not be aborted at the time.
#[derive(Serialize, Deserialize)]
pub struct AbortTimer {
    pub timer: String,
    pub origin: Origin,
}

impl Payload for AbortTimer {
    const KIND: &'static str = "abort_timer";

    fn subject(&self) -> &str {
        &self.timer
    }
}

/// Removes `authUserId` from a record if its provider account is gone, so the user can be registered again.
pub async fn unlink_provider_account_if_gone(service: &Service, record: Record, origin: &Origin) -> Result<Record> {
    let Some(auth_user_id) = record.auth_user_id() else { return Ok(record) };
    // The one call by which every provider tells whether a provider account exists.
    match service.identity.set_blocked(auth_user_id, record.denial(service.now()).is_some(), origin).await? {
        Presence::Present => Ok(record),
        Presence::Missing => {
            // A later provider account may get the same id, and must not inherit roles.
            if let Some(rond) = &service.rond {
                rond.remove_subject(auth_user_id, origin).await?;
            }
            service.store.update(&record, &Change::none(&record).with(AUTH_USER_ID, None), origin).await
        }
    }
}

impl Settlement<'_> {
    /// Works through the parts left in the intent, and gives the record as it then stands.
    pub(super) async fn converge(&mut self, record: Option<Record>) -> Option<Record> {
        let Some(mut record) = record else {
            self.release_bindings().await;
            self.drop_timers().await;
            self.intent.todo.retain(|part| *part == Part::Roles);
            return None;
        };
        if self.wants(Part::Timer) {
            let synced = self.converge_timer(&record).await;
            record = self.mark_done(Part::Timer, synced).unwrap_or(record);
        }
        self.intent.auth_user_id = record.auth_user_id().map(str::to_owned).or(self.intent.auth_user_id.take());
        let parts = [Part::Email, Part::Username, Part::Attributes, Part::Roles, Part::Access, Part::ProviderAccount];
        for part in parts.into_iter().filter(|part| self.wants(*part)).collect::<Vec<_>>() {
            let outcome = match record.auth_user_id() {
                Some(auth_user_id) => self.converge_part(part, &record, auth_user_id).await,
                None => Ok(()),
            };
            self.mark_done(part, outcome);
        }
        Some(record)
    }

    async fn converge_part(&self, part: Part, record: &Record, auth_user_id: &str) -> Result<()> {
        let service = self.service;
        let origin = &self.intent.origin;
        let erased = service.is_erased(record);
        match part {
            Part::Email | Part::Username | Part::Attributes => {
                let update = ProfileUpdate {
                    profile: &service.identity.profile(record),
                    email: part == Part::Email,
                    username: part == Part::Username,
                    attributes: part == Part::Attributes,
                };
                match service.identity.update_profile(auth_user_id, update, origin).await {
                    // Somebody else has the old address by now, say. Trying again cannot help.
                    Err(error) if !error.retryable => {
                        tracing::error!(user = %record.id(), %error, "an account cannot be made to match its record");
                        Ok(())
                    }
                    outcome => outcome.map(drop),
                }
            }
            Part::Roles => match &service.rond {
                Some(rond) if erased => rond.remove_subject(auth_user_id, origin).await,
                _ => self.set_roles(auth_user_id, record.roles()).await,
            },
            Part::Access if record.denial(service.now()).is_some() => self.block_provider_account().await,
            Part::Access => service.identity.set_blocked(auth_user_id, false, origin).await.map(drop),
            Part::ProviderAccount if erased => service.identity.delete(auth_user_id, origin).await,
            Part::ProviderAccount => unlink_provider_account_if_gone(service, record.clone(), origin).await.map(drop),
            Part::Record | Part::Timer => Ok(()),
        }
    }

    /// Blocks the provider account and ends its sessions.
    pub(super) async fn block_provider_account(&self) -> Result<()> {
        let identity = &self.service.identity;
        let origin = &self.intent.origin;
        match self.intent.auth_user_id.as_deref() {
            Some(auth_user_id) if identity.set_blocked(auth_user_id, true, origin).await? == Presence::Present => {
                identity.end_sessions(auth_user_id, origin).await
            }
            _ => Ok(()),
        }
    }

    async fn set_roles(&self, auth_user_id: &str, wanted: Vec<&str>) -> Result<()> {
        let Some(rond) = &self.service.rond else { return Ok(()) };
        let former = self.intent.former_roles.iter().map(String::as_str).collect();
        rond.set_roles(auth_user_id, &RoleChange { wanted, former }, &self.intent.origin).await
    }

    /// Takes the record's roles from a provider account that may live on without it. An adopted one gets its own back.
    pub(super) async fn release_bindings(&mut self) {
        let kept = if self.intent.goal == Goal::Adopt { self.intent.former_roles.as_slice() } else { &[] };
        let outcome = match &self.intent.auth_user_id {
            Some(auth_user_id) if self.wants(Part::Roles) => {
                self.set_roles(auth_user_id, kept.iter().map(String::as_str).collect()).await
            }
            _ => Ok(()),
        };
        self.mark_done(Part::Roles, outcome);
    }

    /// Removes every role binding of a provider account that is being deleted.
    pub(super) async fn revoke_bindings(&mut self) {
        let planned = || self.service.identity.planned_id(&self.intent.made.as_ref()?.marker);
        let outcome = match (&self.service.rond, self.intent.auth_user_id.clone().or_else(planned)) {
            (Some(rond), Some(auth_user_id)) if self.wants(Part::Roles) => {
                rond.remove_subject(&auth_user_id, &self.intent.origin).await
            }
            _ => Ok(()),
        };
        self.mark_done(Part::Roles, outcome);
    }

    /// The new timer is in place before the old one goes. The service cannot move a timer, nor tell when one is due.
    async fn converge_timer(&mut self, record: &Record) -> Result<Record> {
        let service = self.service;
        let now = self.service.now();
        let mut record = record.clone();
        if !self.intent.goal.is_undone() {
            self.effects.push(Expire::schedule_statement(&record, now)?);
        }
        let Some(timers) = &service.timer else { return Ok(record) };
        let intent = &mut self.intent;
        intent.remember_timer(&record);
        let wanted = match record.expiration().filter(|at| *at > now) {
            Some(at) => Some(timers.schedule(record.id(), at, now, &intent.origin).await?),
            None => None,
        };
        intent.timers.extend(wanted.clone());
        if wanted.as_deref() != record.text(TIMER) {
            let change = Change::none(&record).with(TIMER, wanted.clone().map(Into::into));
            record = service.store.update(&record, &change, &intent.origin).await?;
        }
        intent.timers.retain(|timer| Some(timer) != wanted.as_ref());
        while let Some(timer) = intent.timers.last() {
            timers.abort(timer, &intent.origin).await?;
            intent.timers.pop();
        }
        Ok(record)
    }

    /// Aborts the timers of a user who is gone. A failure holds nothing up: that abort is queued on its own.
    pub(super) async fn drop_timers(&mut self) {
        self.intent.todo.remove(&Part::Timer);
        let Some(timers) = &self.service.timer else { return };
        // An undone registration leaves the user, and so their timer.
        if self.intent.goal == Goal::Register {
            return;
        }
        for timer in std::mem::take(&mut self.intent.timers) {
            if timers.abort(&timer, &self.intent.origin).await.is_err() {
                let task = AbortTimer { timer, origin: self.intent.origin.clone() };
                self.effects.extend(queue::add(&task, self.service.now()));
            }
        }
    }
}

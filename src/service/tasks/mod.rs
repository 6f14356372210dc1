//! What each kind of queued task does, and how operators see the ones that fail.

pub mod worker;

use std::time::Duration;

use super::{
    Service,
    account::password::ResetMailTask,
    journal::{self, AbortTimer, Expire, Intent},
    users::expiry,
};
use crate::{
    backend::{
        queue::{self, Payload, Task},
        tables::{self, audit},
    },
    config::DAY,
    model::{Error, Result, caller::Caller, event::Event},
};

const LONGEST_BACKOFF: Duration = Duration::from_secs(300);
/// At the longest backoff, about three days.
const MAX_ATTEMPTS: i64 = 864;
const KEEP_GIVEN_UP: Duration = DAY.saturating_mul(30);

/// Each kind has its own lane with this many tasks at once, so a slow one holds up no other.
pub const LANES: [(&str, u32); 4] =
    [(Intent::KIND, 8), (Expire::KIND, 4), (ResetMailTask::KIND, 2), (AbortTimer::KIND, 1)];

/// Does the work, and removes or reschedules the task.
async fn perform(service: &Service, task: &Task) -> Result<()> {
    let again_at = match task.kind.as_str() {
        Intent::KIND => return journal::recover(service, task).await,
        Expire::KIND => expiry::check(service, &task.read::<Expire>()?.user).await?,
        ResetMailTask::KIND => task.read::<ResetMailTask>()?.run(service).await.map(|()| None)?,
        AbortTimer::KIND => match (&service.timer, task.read::<AbortTimer>()?) {
            (Some(timers), abort) => timers.abort(&abort.timer, &abort.origin).await.map(|()| None)?,
            (None, _) => None,
        },
        unknown => return Err(Error::internal(format!("There is no handler for tasks of kind {unknown}"))),
    };
    Ok(service.db.write(vec![again_at.map_or_else(|| task.done(), |at| task.postponed(at))]).await?)
}

/// Recovery and expiry are never given up.
async fn note_failure(service: &Service, task: &Task, error: &Error) -> Result<()> {
    let hopeless = error.is_refusal() || task.attempts >= MAX_ATTEMPTS;
    let gives_up = hopeless && ![Intent::KIND, Expire::KIND].contains(&task.kind.as_str());
    tracing::warn!(task = task.id, kind = task.kind, %error, gives_up, "a task failed");
    let retry_at = (!gives_up).then(|| service.now() + queue::backoff(task.attempts, LONGEST_BACKOFF));
    Ok(service.db.write(vec![task.failed(&error.message, retry_at)]).await?)
}

/// Removes what has outlived its use.
pub async fn tidy(service: &Service) -> Result<()> {
    let now = service.now();
    tables::purge_expired(&service.db, now).await?;
    audit::purge_before(&service.db, now - service.settings.storage.audit_retention).await?;
    Ok(service.db.write_deferred(vec![queue::purge_given_up(now - KEEP_GIVEN_UP)]).await.map(drop)?)
}

pub async fn troubled(service: &Service, limit: u32, skip: u32) -> Result<Vec<Task>> {
    queue::troubled(&service.db, limit, skip).await
}

pub async fn retry(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    let statements =
        vec![queue::revive(id, service.now()), service.recording(&Event::new("task.retried", id, &caller.origin))];
    let missing = |_| Error::not_found("task_not_found", "No task with this id has failed");
    service.db.write(statements).await.map_err(|error| error.explain(missing))?;
    service.wake_workers();
    Ok(())
}

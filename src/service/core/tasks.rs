//! The kinds of queued task, what follows a run, and how operators see the ones that fail.

use std::{sync::Arc, time::Duration};

use futures_util::future::BoxFuture;

use super::service::Service;
use crate::{
    backend::queue::{self, Task},
    model::{Error, Result, action::Action, caller::Caller, event::Event, time::Time},
};

const LONGEST_BACKOFF: Duration = Duration::from_secs(300);
/// At the longest backoff, about three days.
const MAX_ATTEMPTS: i64 = 864;

/// One kind of task. Each kind runs apart from the others, so a slow one holds up none of them.
pub struct Lane {
    pub kind: &'static str,
    /// How many run at once in one process.
    pub width: u32,
    /// It is tried again whatever the failure, and for ever.
    pub persistent: bool,
    pub run: for<'a> fn(&'a Arc<Service>, &'a Task) -> BoxFuture<'a, Result<After>>,
}

/// What becomes of a task that ran without failing.
pub enum After {
    Done,
    Again(Time),
    /// The handler has removed or rescheduled it, along with a write of its own.
    Saved,
}

pub(super) async fn perform(service: &Arc<Service>, lane: &Lane, task: &Task) -> Result<()> {
    let statement = match (lane.run)(service, task).await? {
        After::Done => task.done(),
        After::Again(at) => task.postponed(at),
        After::Saved => return Ok(()),
    };
    Ok(service.db.write(vec![statement]).await?)
}

pub(super) async fn note_failure(service: &Service, lane: &Lane, task: &Task, error: &Error) -> Result<()> {
    let gives_up = !lane.persistent && (!error.retryable || task.attempts >= MAX_ATTEMPTS);
    tracing::warn!(task = task.id, kind = task.kind, %error, gives_up, "a task failed");
    let retry_at = (!gives_up).then(|| service.now() + queue::backoff(task.attempts, LONGEST_BACKOFF));
    Ok(service.db.write(vec![task.failed(&error.message, retry_at)]).await?)
}

pub async fn troubled(service: &Service, limit: u32, skip: u32) -> Result<Vec<Task>> {
    queue::troubled(&service.db, limit, skip).await
}

pub async fn retry(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    let statements = service
        .with_event(vec![queue::revive(id, service.now())], &Event::new(Action::TaskRetried, id, &caller.origin));
    service.db.write(statements).await?;
    service.wake_workers();
    Ok(())
}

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
pub struct TaskHandler {
    pub kind: &'static str,
    /// How many run at once in one process.
    pub concurrency: u32,
    /// It is tried again whatever the failure, and for ever.
    pub retries_for_ever: bool,
    pub run: for<'a> fn(&'a Arc<Service>, &'a Task) -> BoxFuture<'a, Result<TaskOutcome>>,
}

/// What becomes of a task that ran without failing.
pub enum TaskOutcome {
    Done,
    Again(Time),
    /// The handler has removed or rescheduled it, along with a write of its own.
    Saved,
}

/// Runs a claimed task, and then removes or reschedules it.
pub(super) async fn perform(service: &Arc<Service>, handler: &TaskHandler, task: &Task) -> Result<()> {
    let statement = match (handler.run)(service, task).await? {
        TaskOutcome::Done => task.done(),
        TaskOutcome::Again(at) => task.postponed(at),
        TaskOutcome::Saved => return Ok(()),
    };
    Ok(service.db.write(vec![statement]).await?)
}

/// Saves a task's failure. It is tried again later, unless that cannot help or its attempts are used up.
pub(super) async fn note_failure(service: &Service, handler: &TaskHandler, task: &Task, error: &Error) -> Result<()> {
    let gives_up = !handler.retries_for_ever && (!error.retryable || task.attempts >= MAX_ATTEMPTS);
    tracing::warn!(task = task.id, kind = task.kind, %error, gives_up, "a task failed");
    let retry_at = (!gives_up).then(|| service.now() + queue::backoff(task.attempts, LONGEST_BACKOFF));
    Ok(service.db.write(vec![task.failed(&error.message, retry_at)]).await?)
}

/// Lists the tasks that have failed at least once, oldest first.
pub async fn failing(service: &Service, limit: u32, skip: u32) -> Result<Vec<Task>> {
    queue::failing(&service.db, limit, skip).await
}

/// Removes a task that has been given up, such as a mail to an address that does not exist.
pub async fn dismiss(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    let event = Event::new(Action::TaskDismissed, id, &caller.origin);
    Ok(service.db.write(service.with_event(vec![queue::dismiss(id)], &event)).await?)
}

/// Has a failed task run again now.
pub async fn retry(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    let statements = service
        .with_event(vec![queue::retry_now(id, service.now())], &Event::new(Action::TaskRetried, id, &caller.origin));
    service.db.write(statements).await?;
    service.wake_workers();
    Ok(())
}

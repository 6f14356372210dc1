//! The journal's own queued tasks.

use futures_util::FutureExt;

use super::{
    batch::{self, Batch},
    converge::AbortTimer,
    intent::Intent,
    recovery,
};
use crate::{
    backend::queue::{Payload, Task},
    model::Result,
    service::{
        Service,
        core::tasks::{TaskHandler, TaskOutcome},
    },
};

pub const TASK_HANDLERS: &[TaskHandler] = &[
    TaskHandler {
        kind: Intent::KIND,
        concurrency: 8,
        retries_for_ever: true,
        run: |service, task| recover_intent(service, task).boxed(),
    },
    TaskHandler {
        kind: Batch::KIND,
        concurrency: 2,
        retries_for_ever: true,
        run: |service, task| recover_batch(service, task).boxed(),
    },
    TaskHandler {
        kind: AbortTimer::KIND,
        concurrency: 1,
        retries_for_ever: false,
        run: |service, task| abort(service, task).boxed(),
    },
];

async fn recover_intent(service: &Service, task: &Task) -> Result<TaskOutcome> {
    recovery::recover(service, task).await.map(|()| TaskOutcome::Saved)
}

async fn recover_batch(service: &Service, task: &Task) -> Result<TaskOutcome> {
    batch::recover(service, task).await.map(|()| TaskOutcome::Saved)
}

async fn abort(service: &Service, task: &Task) -> Result<TaskOutcome> {
    if let (Some(timers), AbortTimer { timer, origin }) = (&service.timer, task.read()?) {
        timers.abort(&timer, &origin).await?;
    }
    Ok(TaskOutcome::Done)
}

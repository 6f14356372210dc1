//! The queued tasks that run jobs.

use std::sync::Arc;

use futures_util::FutureExt;

use super::{
    activation, import, password,
    run::{JobTask, Run},
    submit::KEEP_ENDED,
    sweep::sweep,
};
use crate::{
    backend::{
        db::WriteError,
        jobs::{self, JobKind, JobStatus},
        queue::{Payload, Task},
    },
    model::{Code, Result, action::Action, caller::Origin, event::Event},
    service::{
        Service,
        core::tasks::{TaskHandler, TaskOutcome},
        journal::Sweep,
    },
};

/// Failures in a row with no progress between them; with the queue's backoff, about an hour.
const MAX_ATTEMPTS: i64 = 20;

pub const TASK_HANDLERS: &[TaskHandler] = &[
    TaskHandler {
        kind: JobTask::KIND,
        concurrency: 2,
        retries_for_ever: true,
        run: |service, task| run_job(service, task).boxed(),
    },
    TaskHandler {
        kind: Sweep::KIND,
        concurrency: 1,
        retries_for_ever: true,
        run: |service, task| sweep(service, task).boxed(),
    },
];

async fn run_job(service: &Arc<Service>, task: &Task) -> Result<TaskOutcome> {
    let Some(job) = jobs::get(&service.db, &task.read::<JobTask>()?.job).await? else { return Ok(TaskOutcome::Done) };
    let mut run = Run { service, task, job };
    let pause = match run.job.kind {
        JobKind::Import => import::run(&mut run).await.map(|()| None),
        JobKind::BulkActivation => activation::run(&mut run).await,
        JobKind::ChangePassword => password::run(&mut run).await,
    };
    let error = match pause {
        Ok(Some(pause)) => return Ok(TaskOutcome::Again(service.now() + pause)),
        Ok(None) => None,
        Err(error) if task.attempts < MAX_ATTEMPTS && error.retryable => return Err(error),
        Err(error) => Some(error.message),
    };
    let id = &run.job.id;
    let status = if error.is_some() { JobStatus::Failed } else { JobStatus::Completed };
    let clearing = vec![task.progressed(), jobs::remove_chunks(id), jobs::set_checkpoint(id, None), task.done()];
    let clearing = service.with_event(clearing, &Event::new(Action::JobFinished, id, &Origin::system()));
    let ending = jobs::end(id, status, error.as_deref(), service.now() + KEEP_ENDED);
    match service.db.write([vec![ending], clearing.clone()].concat()).await {
        // It was cancelled.
        Err(WriteError::Rejected(error)) if error.code == Code::JobEnded => service.db.write(clearing).await?,
        ended => ended?,
    }
    Ok(TaskOutcome::Saved)
}

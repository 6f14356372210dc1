//! The queued tasks that send mail and end a remote provider's sessions.

use futures_util::FutureExt;

use super::remote_password::EndSessions;
use crate::{
    backend::queue::{Payload, Task},
    model::Result,
    service::{
        Service,
        core::{
            mail_queue::{MailTask, ResetMailTask},
            tasks::{TaskHandler, TaskOutcome},
        },
    },
};

pub const TASK_HANDLERS: &[TaskHandler] = &[
    TaskHandler {
        kind: MailTask::KIND,
        concurrency: 2,
        retries_for_ever: false,
        run: |service, task| send(service, task).boxed(),
    },
    TaskHandler {
        kind: ResetMailTask::KIND,
        concurrency: 2,
        retries_for_ever: false,
        run: |service, task| reset(service, task).boxed(),
    },
    TaskHandler {
        kind: EndSessions::KIND,
        concurrency: 1,
        retries_for_ever: false,
        run: |service, task| end(service, task).boxed(),
    },
];

async fn send(service: &Service, task: &Task) -> Result<TaskOutcome> {
    task.read::<MailTask>()?.run(service, task).await
}

async fn reset(service: &Service, task: &Task) -> Result<TaskOutcome> {
    task.read::<ResetMailTask>()?.run(service).await.map(|()| TaskOutcome::Done)
}

async fn end(service: &Service, task: &Task) -> Result<TaskOutcome> {
    task.read::<EndSessions>()?.run(service).await.map(|()| TaskOutcome::Done)
}

//! The queued tasks that expire users and sign-ups.

use futures_util::FutureExt;

use super::{expiry, unconfirmed::SignupTimeout};
use crate::{
    backend::queue::{Payload, Task},
    model::Result,
    service::{
        Service,
        core::tasks::{TaskHandler, TaskOutcome},
        journal::Expire,
    },
};

pub const TASK_HANDLERS: &[TaskHandler] = &[
    TaskHandler {
        kind: Expire::KIND,
        concurrency: 4,
        retries_for_ever: true,
        run: |service, task| expire(service, task).boxed(),
    },
    TaskHandler {
        kind: SignupTimeout::KIND,
        concurrency: 1,
        retries_for_ever: false,
        run: |service, task| time_out(service, task).boxed(),
    },
];

async fn time_out(service: &Service, task: &Task) -> Result<TaskOutcome> {
    task.read::<SignupTimeout>()?.run(service).await.map(|()| TaskOutcome::Done)
}

async fn expire(service: &Service, task: &Task) -> Result<TaskOutcome> {
    Ok(expiry::check(service, &task.read::<Expire>()?.user).await?.map_or(TaskOutcome::Done, TaskOutcome::Again))
}

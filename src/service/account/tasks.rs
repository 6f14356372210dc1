//! The queued tasks that send mail and end a remote provider's sessions.

use futures_util::FutureExt;

use super::remote_password::EndSessions;
use crate::{
    backend::queue::{Payload, Task},
    model::Result,
    service::{
        Service,
        core::{
            mail_queue::{LetterTask, ResetMailTask},
            tasks::{After, Lane},
        },
    },
};

pub const LANES: &[Lane] = &[
    Lane { kind: LetterTask::KIND, width: 2, persistent: false, run: |service, task| send(service, task).boxed() },
    Lane { kind: ResetMailTask::KIND, width: 2, persistent: false, run: |service, task| reset(service, task).boxed() },
    Lane { kind: EndSessions::KIND, width: 1, persistent: false, run: |service, task| end(service, task).boxed() },
];

async fn send(service: &Service, task: &Task) -> Result<After> {
    task.read::<LetterTask>()?.run(service, task).await
}

async fn reset(service: &Service, task: &Task) -> Result<After> {
    task.read::<ResetMailTask>()?.run(service).await.map(|()| After::Done)
}

async fn end(service: &Service, task: &Task) -> Result<After> {
    task.read::<EndSessions>()?.run(service).await.map(|()| After::Done)
}

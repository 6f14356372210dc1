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
        core::tasks::{After, Lane},
    },
};

pub const LANES: &[Lane] = &[
    Lane { kind: Intent::KIND, width: 8, persistent: true, run: |service, task| recover_intent(service, task).boxed() },
    Lane { kind: Batch::KIND, width: 2, persistent: true, run: |service, task| recover_batch(service, task).boxed() },
    Lane { kind: AbortTimer::KIND, width: 1, persistent: false, run: |service, task| abort(service, task).boxed() },
];

async fn recover_intent(service: &Service, task: &Task) -> Result<After> {
    recovery::recover(service, task).await.map(|()| After::Saved)
}

async fn recover_batch(service: &Service, task: &Task) -> Result<After> {
    batch::recover(service, task).await.map(|()| After::Saved)
}

async fn abort(service: &Service, task: &Task) -> Result<After> {
    if let (Some(timers), AbortTimer { timer, origin }) = (&service.timer, task.read()?) {
        timers.abort(&timer, &origin).await?;
    }
    Ok(After::Done)
}

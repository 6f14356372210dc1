//! The queued tasks that keep users consistent.

use std::sync::Arc;

use futures_util::FutureExt;

use super::expiry;
use crate::{
    backend::queue::{Payload, Task},
    model::Result,
    service::{
        Service,
        core::tasks::{After, Lane},
        journal::{self, AbortTimer, Expire, Intent},
    },
};

pub const LANES: &[Lane] = &[
    Lane { kind: Intent::KIND, width: 8, persistent: true, run: |service, task| recover(service, task).boxed() },
    Lane { kind: Expire::KIND, width: 4, persistent: true, run: |service, task| expire(service, task).boxed() },
    Lane { kind: AbortTimer::KIND, width: 1, persistent: false, run: |service, task| abort(service, task).boxed() },
];

async fn recover(service: &Arc<Service>, task: &Task) -> Result<After> {
    journal::recover(service, task).await.map(|()| After::Saved)
}

async fn expire(service: &Arc<Service>, task: &Task) -> Result<After> {
    Ok(expiry::check(service, &task.read::<Expire>()?.user).await?.map_or(After::Done, After::Again))
}

async fn abort(service: &Arc<Service>, task: &Task) -> Result<After> {
    if let (Some(timers), AbortTimer { timer, origin }) = (&service.timer, task.read()?) {
        timers.abort(&timer, &origin).await?;
    }
    Ok(After::Done)
}

//! The queued tasks that expire users and sign-ups.

use futures_util::FutureExt;

use super::{expiry, unconfirmed::SignupTimeout};
use crate::{
    backend::queue::{Payload, Task},
    model::Result,
    service::{
        Service,
        core::tasks::{After, Lane},
        journal::Expire,
    },
};

pub const LANES: &[Lane] = &[
    Lane { kind: Expire::KIND, width: 4, persistent: true, run: |service, task| expire(service, task).boxed() },
    Lane {
        kind: SignupTimeout::KIND,
        width: 1,
        persistent: false,
        run: |service, task| time_out(service, task).boxed(),
    },
];

async fn time_out(service: &Service, task: &Task) -> Result<After> {
    task.read::<SignupTimeout>()?.run(service).await.map(|()| After::Done)
}

async fn expire(service: &Service, task: &Task) -> Result<After> {
    Ok(expiry::check(service, &task.read::<Expire>()?.user).await?.map_or(After::Done, After::Again))
}

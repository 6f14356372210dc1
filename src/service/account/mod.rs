//! What happens to an account outside a login: one-time links, passwords and the first root.

mod links;
pub mod password;
pub mod root;

use futures_util::FutureExt;

use self::password::ResetMailTask;
use super::tasks::{After, Lane};
use crate::backend::queue::Payload;

pub(super) const LANES: &[Lane] = &[Lane {
    kind: ResetMailTask::KIND,
    width: 2,
    persistent: false,
    run: |service, task| async { task.read::<ResetMailTask>()?.run(service).await.map(|()| After::Done) }.boxed(),
}];

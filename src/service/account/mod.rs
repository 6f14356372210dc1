//! The account lifecycle: sign-up, passwords, addresses, login rules and the mail that goes with them.

pub mod addresses;
pub mod confirmation;
pub(super) mod letters;
pub(super) mod links;
pub(super) mod lookup;
pub mod password;
pub mod pending;
pub(super) mod policy;
mod presence;
pub mod profile;
pub mod recovery;
pub mod root;
pub mod rules;
pub mod second_factor;
pub mod signup;
mod stale_sessions;

use futures_util::FutureExt;

use self::{letters::LetterTask, password::ResetMailTask, signup::SignupTimeout, stale_sessions::EndSessions};
use super::tasks::{After, Lane};
use crate::backend::queue::Payload;

pub(super) const LANES: &[Lane] = &[
    Lane {
        kind: ResetMailTask::KIND,
        width: 2,
        persistent: false,
        run: |service, task| async { task.read::<ResetMailTask>()?.run(service).await.map(|()| After::Done) }.boxed(),
    },
    Lane {
        kind: LetterTask::KIND,
        width: 2,
        persistent: false,
        run: |service, task| async { task.read::<LetterTask>()?.run(service, task).await }.boxed(),
    },
    Lane {
        kind: SignupTimeout::KIND,
        width: 1,
        persistent: false,
        run: |service, task| async { task.read::<SignupTimeout>()?.run(service).await.map(|()| After::Done) }.boxed(),
    },
    Lane {
        kind: EndSessions::KIND,
        width: 1,
        persistent: false,
        run: |service, task| async { task.read::<EndSessions>()?.run(service).await.map(|()| After::Done) }.boxed(),
    },
];

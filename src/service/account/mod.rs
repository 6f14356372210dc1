//! The account lifecycle: sign-up, passwords, addresses, login rules and the mail that goes with them.

pub mod addresses;
pub mod confirmation;
pub(super) mod mail;
pub mod operator_view;
pub mod password;
pub mod profile;
pub(super) mod reauthentication;
pub mod recovery;

use futures_util::FutureExt;

use self::{mail::LetterTask, password::ResetMailTask, remote_password::EndSessions, signup::SignupTimeout};
use super::core::tasks::{After, Lane};
use crate::backend::queue::Payload;

mod remote_password;
pub mod root;
pub mod second_factor;
pub mod signup;

pub(in crate::service) const LANES: &[Lane] = &[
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

//! The write path: every change of a user is announced in the journal, and then either finished or undone.
//! `docs/consistency.md` explains the guarantees.

pub mod batch;
mod converge;
mod intent;
pub mod marker;
mod recovery;
mod repair;
mod settle;
mod sweep;
mod tasks;
mod write;

pub use self::{
    converge::{Expire, unlink_provider_account_if_gone},
    intent::{ChangeDigest, Goal, Intent, Made, Part},
    repair::repair,
    settle::LATE_CALL_WINDOW,
    sweep::{PlannedAccount, Sweep},
    tasks::TASK_HANDLERS,
    write::Write,
};

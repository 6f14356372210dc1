//! User records, groups and roles.

pub mod account_patch;
pub mod create;
pub mod directory;
pub mod expiry;
pub mod many;
pub mod read;
pub mod register;
pub mod remove;
mod retry;
pub mod state;
mod tasks;
pub mod unconfirmed;
pub mod update;
pub mod visibility;

pub use self::tasks::TASK_HANDLERS;

//! Import, export and jobs.

pub mod export;
pub mod import;
pub mod jobs;
mod scratch;

pub use self::{
    jobs::TASK_HANDLERS,
    scratch::{disk_failure, scratch_file},
};

//! Import, export and jobs.

mod export;
mod import;
pub mod jobs;

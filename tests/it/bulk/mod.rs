//! Import, export and jobs.

mod export;
pub mod import;
pub mod jobs;

//! What every other folder builds on.

pub mod links;
pub mod tasks;
pub mod templates;
pub mod worker;

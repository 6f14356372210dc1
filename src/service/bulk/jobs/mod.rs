//! Durable jobs. A job works a batch at a time and saves each batch's outcomes, so any replica can go on with it.

pub mod activation;
pub mod import;
pub mod password;
mod run;
mod submit;
mod sweep;
mod tasks;
pub mod view;

pub use self::{
    submit::{MAX_ITEMS, cancel},
    tasks::TASK_HANDLERS,
};

//! What every other folder builds on: the `Service`, the task worker, throttles, and queueing events and mail.

pub mod cleanup;
mod events;
pub mod links;
pub mod mail_queue;
mod service;
pub mod tasks;
mod templates;
pub mod throttle;
mod transfers;
pub mod worker;

pub use self::service::{Backends, Clients, Service};

//! Webhook endpoints, and how deliveries reach them. `core/events.rs` queues the deliveries.

mod dispatch;
pub mod manage;

pub use self::dispatch::TASK_HANDLERS;

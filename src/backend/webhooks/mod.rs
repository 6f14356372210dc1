//! Webhook endpoints, their deliveries, and the client that sends them.

pub mod deliveries;
pub mod endpoints;
pub mod guard;
pub mod sender;

pub use self::sender::Sender;

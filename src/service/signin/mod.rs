//! Logging in and out.

pub mod finish;
pub mod methods;
pub mod password;
pub mod refresh;
pub mod sessions;
pub mod sso;
pub(super) mod throttle;
pub mod visitors;

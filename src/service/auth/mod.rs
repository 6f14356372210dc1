//! Logging in, and checking who is calling.

pub mod admission;
pub mod api_keys;
pub mod gate;
pub mod keys;
pub mod login;
pub mod methods;
pub mod refresh;
pub mod sessions;
pub mod sso;
pub(super) mod throttle;
pub mod userinfo;
pub mod visitors;

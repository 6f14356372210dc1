//! Logging in, and checking who is calling.

pub mod api_keys;
pub mod gate;
pub mod keys;
pub mod login;
pub mod refresh;
mod throttle;
pub mod userinfo;

//! Logging in and out: each kind of proof, and `finish_login`, in which they all end.

pub mod finish;
pub mod logout;
pub mod methods;
pub mod password;
pub mod redirects;
pub mod refresh;
mod remote_tokens;
pub mod second_factor;
pub mod sessions;
pub mod sso;
pub mod steps;
mod throttle;
pub mod visitors;

//! What stock OAuth clients and proxies expect.

pub mod discovery;
pub mod forward;
pub mod keys;
pub mod tokens;
pub mod userinfo;

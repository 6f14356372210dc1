//! Every rule, written once. REST, SCIM, the pages and the command line all call these functions.
//!
//! The folders import one way: `core`, `journal`, `access`, `users`, `signin`, `account`, `oauth`, then `bulk`, `scim`,
//! `webhooks` and `operations`, then `console`. Each may import only those before it.

pub mod access;
pub mod account;
pub mod bulk;
pub mod console;
pub mod core;
pub mod journal;
pub mod oauth;
pub mod operations;
pub mod scim;
pub mod signin;
pub mod users;
pub mod webhooks;

pub use self::core::{Backends, Clients, Service};

//! Muster's vocabulary and the rules that need no I/O.

pub mod action;
pub mod address;
pub mod authentication;
pub mod caller;
pub mod common_passwords;
pub mod encoding;
pub mod error;
pub mod error_code;
pub mod event;
pub mod fields;
pub mod filter;
pub mod finding;
pub mod group;
pub mod id;
pub mod json;
pub mod locale;
pub mod matcher;
pub mod matching;
pub mod name;
mod nullable;
pub mod patch;
pub mod path;
pub mod projection;
pub mod query;
pub mod record;
mod references;
pub mod schema;
pub mod scim;
pub mod secret;
pub mod state;
pub mod time;

pub use self::{
    error::{Error, Result},
    error_code::Code,
};

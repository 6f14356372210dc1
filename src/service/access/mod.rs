//! Who is calling, and whether they may: the token check, login rules, pending steps and lookup by login.

pub mod api_keys;
pub mod last_root;
pub mod login_rules;
pub mod lookup;
pub mod operators;
pub mod password_policy;
pub mod pending_steps;
pub mod permissions;
pub mod session;
pub mod token_check;

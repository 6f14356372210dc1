//! Who is calling, and whether they may.

pub mod api_keys;
pub mod last_root;
pub mod lookup;
pub mod password_policy;
pub mod pending_steps;
pub mod token_check;

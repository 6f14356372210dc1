//! What happens to an account outside a login: one-time links, passwords and the first root.

mod links;
pub mod password;
pub mod root;

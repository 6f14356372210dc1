//! SCIM: one more entry point to the functions that change users and roles.

mod discovery;
pub mod groups;
mod members;
mod scope;
mod search;
pub mod users;

pub use self::{
    discovery::{configuration, resource_types, schemas},
    scope::BASE_PATH,
    search::search_all,
};

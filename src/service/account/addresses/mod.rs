//! A user's addresses: the record's email, which is the primary, and any secondary ones.

mod edit;
mod list;
mod patch;

pub(super) use self::{
    edit::confirm_secondary,
    list::{all, find},
};
pub use self::{
    edit::{add, change, remove},
    list::{Address, list},
    patch::{AddressPatch, owner_for},
};

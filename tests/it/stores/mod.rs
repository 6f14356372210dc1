//! The user stores.

mod contract;
mod crud;
mod exchanges;
mod parsers;
mod search;
mod sql;

//! The user stores.

mod collections;
mod contract;
mod crud;
mod exchanges;
mod parsers;
mod search;
mod sql;

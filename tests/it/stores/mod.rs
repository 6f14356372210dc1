//! The user stores.

mod collections;
mod contract;
mod crud;
mod exchanges;
mod parsers;
mod rows;
mod search;
mod sql;

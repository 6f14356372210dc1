//! The REST API, route by route.

pub mod access;
mod connections;
mod creating;
mod expiry;
mod limits;
mod operations;
mod platform;
mod roles;
mod schemas;
mod soak;
mod states;
mod updating;

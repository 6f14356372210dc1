//! Tests of the mocks themselves.

mod client;
mod crud;
pub mod exchanges;
mod rond;
mod wire;

//! Tests of the mocks themselves.

mod auth0;
mod auth0_client;
mod client;
mod crud;
mod crud_collections;
pub mod exchanges;
mod keycloak;
mod rond;
mod standalone;
mod timer;
mod wire;

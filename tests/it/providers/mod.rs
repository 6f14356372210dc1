//! The identity providers.

mod auth0;
mod auth0_client;
mod builtin;
mod contract;
mod keycloak;
mod tokens;

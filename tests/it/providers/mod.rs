//! The identity providers.

mod auth0;
mod builtin;
mod contract;
mod keycloak;
mod tokens;

//! Muster.
pub mod model;

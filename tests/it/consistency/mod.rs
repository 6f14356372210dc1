//! The proof that no failure leaves an orphan. `docs/consistency.md` says what it covers.

mod bindings;
mod coverage;
mod faults;
pub mod invariants;
mod lost_pod;
mod matrix;
pub mod model;
mod reconcile;
mod scenarios;

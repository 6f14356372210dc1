//! Every test. `docs/testing.md` says how they are laid out.

mod accounts;
mod ecosystem;
mod journey;
mod mocks;
mod sheet;
mod support;

//! Every test. `docs/testing.md` says how they are laid out.

mod journey;
mod mocks;
mod sheet;
mod support;

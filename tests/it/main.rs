//! Every test. `docs/testing.md` says how they are laid out.

mod accounts;
mod api;
mod bulk;
mod consistency;
mod ecosystem;
mod journey;
mod mocks;
mod pages;
mod process;
mod providers;
mod sheet;
mod stores;
mod support;

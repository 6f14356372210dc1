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
mod release;
mod sheet;
mod source;
mod stores;
mod support;

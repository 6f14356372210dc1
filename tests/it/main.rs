//! The integration tests.

mod mocks;

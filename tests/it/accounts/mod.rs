//! The account lifecycle.

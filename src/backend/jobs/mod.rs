//! Jobs, with their inputs and results.

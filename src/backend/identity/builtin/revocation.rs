//! Revokes and inspects single tokens.

//! The real binary.

mod binary;
mod commands;
mod kills;
mod releases;
mod serving;

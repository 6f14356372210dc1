//! The real binary.

mod binary;
mod commands;
mod kills;
mod manual;
mod releases;
mod serving;

//! The real binary.

mod binary;
mod commands;
mod doctor;
mod kills;
mod manual;
mod releases;
mod serving;

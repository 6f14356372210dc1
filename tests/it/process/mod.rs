//! The real binary.

mod binary;
mod commands;
mod doctor;
mod kills;
mod manual;
mod mocks_guide;
mod releases;
mod serving;

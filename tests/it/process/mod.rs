//! The real binary.

pub mod binary;
mod commands;
mod doctor;
mod kills;
mod manual;
mod mocks_guide;
mod mongodb;
mod replicas;
mod serving;

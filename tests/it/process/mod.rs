//! The real binary.

pub mod binary;
mod commands;
mod database_file;
mod doctor;
mod hang_ups;
mod kills;
mod manual;
mod mocks_guide;
mod mongodb;
mod postgres;
mod replicas;
mod serving;
mod settings;
mod smtp;

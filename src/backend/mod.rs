//! Everything that does I/O: Muster's database, and the services that it keeps in agreement.

pub mod db;
pub mod files;
pub mod identity;
pub mod jobs;
pub mod leases;
pub mod mail;
pub mod metrics;
pub mod queue;
pub mod rond;
pub mod sheet;
pub mod store;
pub mod tables;
pub mod timer;
pub mod upstream;
pub mod webhooks;

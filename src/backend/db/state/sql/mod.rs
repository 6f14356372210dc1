//! The gateway's own state in SQLite or PostgreSQL.

mod reads;
pub mod writes;

//! Files of users, in and out: CSV, xlsx, JSON and NDJSON.
//!
//! [`Reader::open`] goes through the whole file once, so that whatever makes it unreadable or ambiguous is refused
//! before the first row is handed out. Rows then come untyped, and the [`Layout`] turns one into a document once the
//! caller knows its group. Everything here blocks.

mod catalog;
mod error;
mod guard;
mod header;
mod layout;
pub mod limits;
mod options;
mod read;
mod row;
mod value;
mod write;

pub use catalog::Catalog;
pub use error::FileError;
pub use layout::{ColumnSummary, Format, Layout, Summary};
pub use options::ReadOptions;
pub use read::Reader;
pub use row::RawRow;
pub use write::{RejectsWriter, Writer};
pub use {
    catalog::{Field, Fields, Kind},
    error::RowError,
};

/// The column, or key, in which a file of rejected rows gives the reason. The reader passes over it.
pub const REASON_COLUMN: &str = "_importError";

/// The key under which a file of rejected rows quotes what was not a JSON object.
const UNREAD_KEY: &str = "_importText";

//! What can be wrong with a file, and with one row of it.

use std::{fmt, io};

use http::StatusCode;

use super::limits::{MAX_CELL_BYTES, MAX_COLUMNS, MAX_ROW_BYTES, MAX_ROWS};
use crate::model::{Code, Error};

/// The file as a whole cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct FileError {
    /// Stable, for clients to branch on.
    pub code: Code,
    pub message: String,
}

impl FileError {
    /// Whether the disk or the output failed, rather than the file being at fault.
    pub fn is_io(&self) -> bool {
        self.code == Code::InternalError
    }

    /// Whether the file is over one of the limits.
    pub fn is_too_large(&self) -> bool {
        self.code.status() == StatusCode::PAYLOAD_TOO_LARGE
    }

    pub(super) fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub(super) fn too_many_rows() -> Self {
        Self::new(Code::TooManyRows, format!("the file has more than {MAX_ROWS} rows; split it"))
    }

    pub(super) fn too_many_columns(row: u64) -> Self {
        Self::new(Code::TooManyColumns, format!("row {row} takes the file past {MAX_COLUMNS} columns"))
    }

    pub(super) fn cell_too_large(row: u64) -> Self {
        Self::new(Code::CellTooLarge, format!("row {row} has a cell of more than {} MiB", MAX_CELL_BYTES >> 20))
    }

    pub(super) fn row_too_large(row: u64) -> Self {
        Self::new(Code::RowTooLarge, format!("row {row} is longer than {} MiB", MAX_ROW_BYTES >> 20))
    }
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        Self::new(error.code, error.message)
    }
}

impl From<io::Error> for FileError {
    fn from(error: io::Error) -> Self {
        Self::new(Code::InternalError, format!("reading or writing the file failed: {error}"))
    }
}

/// One row cannot be read; the others are not affected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RowError {
    /// The header as the file spells it, unless the fault is with the whole row.
    pub column: Option<String>,
    pub reason: String,
}

impl fmt::Display for RowError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.column {
            Some(column) => write!(f, "{column}: {}", self.reason),
            None => f.write_str(&self.reason),
        }
    }
}

impl std::error::Error for RowError {}

/// Quotes the start of what a user wrote, for a message.
pub(super) fn quoted(text: &str) -> String {
    const SHOWN_CHARS: usize = 60;
    let mut shown: String = text.chars().take(SHOWN_CHARS).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(SHOWN_CHARS).is_some() {
        shown.push('…');
    }
    format!("\"{shown}\"")
}

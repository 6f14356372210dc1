//! Tells files that cannot be imported by their first bytes, so that the refusal can say what they are.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::{backend::sheet::error::FileError, model::Code};

const SIGNATURES: [(&[u8], &str); 10] = [
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook (.xls), or one protected by a password"),
    (b"%PDF-", "a PDF document"),
    (b"{\\rtf", "a rich text document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"Rar!\x1a", "a RAR archive"),
    (b"\x89PNG", "an image"),
    (b"\xff\xd8\xff", "an image"),
    (b"PAR1\x15", "a Parquet file"),
    (b"SQLite format 3\0", "an SQLite database"),
];

pub(super) fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub(super) fn refuse_binary(head: &[u8], encoding: Option<&'static Encoding>) -> Result<(), FileError> {
    if let Some((_, what)) = SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature)) {
        return Err(unsupported(what));
    }
    // NUL and escape are left out: fixed-width exports and terminals put them into text.
    let controls = head.iter().filter(|byte| matches!(byte, 1..=8 | 14..=25)).count();
    let is_wide = encoding.is_some_and(|encoding| encoding == UTF_16LE || encoding == UTF_16BE);
    let has_text_lines = std::str::from_utf8(head).is_ok() && head.contains(&b'\n') && !head.contains(&0);
    if !is_wide && !has_text_lines && controls * 50 > head.len() {
        return Err(unsupported("not text"));
    }
    Ok(())
}

/// Many programs export HTML or XML under the name `.xls`.
pub(super) fn refuse_markup(head: &str) -> Result<(), FileError> {
    let start: String = head.trim_start().chars().take(10).flat_map(char::to_lowercase).collect();
    if ["<?xml", "<!doctype", "<html", "<table"].iter().any(|tag| start.starts_with(tag)) {
        return Err(unsupported("HTML or XML"));
    }
    Ok(())
}

pub(super) fn unsupported(what: &str) -> FileError {
    FileError::new(Code::UnsupportedFormat, format!("the file is {what}; save it as CSV, .xlsx, JSON or NDJSON"))
}

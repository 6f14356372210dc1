//! Which encoding a text file has.

use std::{
    fs::File,
    io::{Read, Seek},
};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use super::sniff;
use crate::{backend::sheet::error::FileError, model::Code};

const CHUNK_BYTES: u64 = 64 * 1024;

/// The encoding that a byte-order mark declares. It outranks the option, which clients send whatever the file.
pub(super) fn marked(head: &[u8]) -> Result<Option<&'static Encoding>, FileError> {
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(sniff::unsupported("in UTF-32"));
    }
    Ok(Encoding::for_bom(head).map(|(encoding, _)| encoding))
}

/// UTF-8 if all of the file is, Windows-1252 if none of it is and the result looks like Western European text.
pub(super) fn detect(file: &mut File) -> Result<&'static Encoding, FileError> {
    let mut scan = Scan::default();
    let mut bytes = Vec::new();
    file.rewind()?;
    loop {
        let at_end = (&*file).take(CHUNK_BYTES).read_to_end(&mut bytes)? == 0;
        let complete = if at_end { bytes.len() } else { before_last_character(&bytes) };
        scan.add(&bytes[..complete]);
        bytes.drain(..complete);
        if at_end || (scan.utf8_line.is_some() && scan.other_line.is_some()) {
            return scan.verdict();
        }
    }
}

/// Where to cut so as not to split a UTF-8 sequence.
fn before_last_character(bytes: &[u8]) -> usize {
    (bytes.len().saturating_sub(3)..bytes.len()).rfind(|&index| bytes[index] >= 0xc0).unwrap_or(bytes.len())
}

/// Counts lines across chunks, whichever way they end.
#[derive(Default)]
pub(super) struct LineCounter {
    feeds: u64,
    returns: u64,
}

impl LineCounter {
    pub fn add(&mut self, bytes: &[u8]) {
        self.feeds += memchr::memchr_iter(b'\n', bytes).count() as u64;
        self.returns += memchr::memchr_iter(b'\r', bytes).count() as u64;
    }

    pub fn line(&self) -> u64 {
        self.feeds.max(self.returns) + 1
    }
}

/// The first line on which each sign was seen.
#[derive(Default)]
struct Scan {
    lines: LineCounter,
    utf8_line: Option<u64>,
    other_line: Option<u64>,
    foreign_line: Option<u64>,
}

impl Scan {
    fn add(&mut self, bytes: &[u8]) {
        if bytes.is_ascii() || (self.utf8_line.is_some() && std::str::from_utf8(bytes).is_ok()) {
            return self.lines.add(bytes);
        }
        let mut position = 0;
        for chunk in bytes.utf8_chunks() {
            let valid = chunk.valid().as_bytes();
            let (ascii, rest) = valid.split_at(Encoding::ascii_valid_up_to(valid));
            self.lines.add(ascii);
            if !rest.is_empty() {
                self.utf8_line.get_or_insert(self.lines.line());
                self.lines.add(rest);
            }
            position += valid.len();
            for _ in chunk.invalid() {
                self.other_line.get_or_insert(self.lines.line());
                if is_unlike_western_text(bytes, position) {
                    self.foreign_line.get_or_insert(self.lines.line());
                }
                position += 1;
            }
        }
    }

    fn verdict(&self) -> Result<&'static Encoding, FileError> {
        let message = match (self.other_line, self.utf8_line, self.foreign_line) {
            (None, ..) => return Ok(UTF_8),
            (Some(_), None, None) => return Ok(WINDOWS_1252),
            (Some(other), Some(utf8), _) => format!(
                "line {other} is not valid UTF-8, although other text (first in line {utf8}) is; correct that line, \
                 or set encoding if the whole file is in another one"
            ),
            (Some(_), None, Some(line)) => format!(
                "the file is not UTF-8, and line {line} does not look like Windows-1252 either; save it as UTF-8, or \
                 set encoding (such as windows-1250, windows-1251, macintosh or gbk)"
            ),
        };
        Err(FileError::new(Code::AmbiguousEncoding, message))
    }
}

/// Whether the byte at `at`, read as Windows-1252, gives what other code pages give when they are misread.
fn is_unlike_western_text(bytes: &[u8], at: usize) -> bool {
    let before = at.checked_sub(1).map_or(b' ', |previous| bytes[previous]);
    let after = bytes.get(at + 1).copied().unwrap_or(b' ');
    let is_letter = |byte: u8| byte.is_ascii_alphabetic() || byte >= 0xc0;
    match bytes[at] {
        // Unassigned.
        0x81 | 0x8d | 0x8f | 0x90 | 0x9d => true,
        // ƒ † ‡ ˆ ˜ ¤ ¦ ¨ ¬ ¯ ¸ do not touch words.
        0x83 | 0x86..=0x88 | 0x98 | 0xa4 | 0xa6 | 0xa8 | 0xac | 0xaf | 0xb8 => is_letter(before) || is_letter(after),
        // Š Œ Ž Ÿ are capitals, and ‚ „ “ open a quotation.
        0x8a | 0x8c | 0x8e | 0x9f | 0x82 | 0x84 => before.is_ascii_lowercase(),
        // Other signs, such as ³ ¹ ¿ £, do not stand inside words.
        0xa1..=0xa3 | 0xa5 | 0xa7 | 0xb1 | 0xb3 | 0xb6 | 0xb9 | 0xbc..=0xbf
            if is_letter(before) && is_letter(after) =>
        {
            true
        }
        // Nor do words consist of accented letters.
        _ => bytes.get(at..at + 4).is_some_and(|run| run.iter().all(|&byte| byte > 0xa0)),
    }
}

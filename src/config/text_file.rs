//! Reads the text files that an operator writes, as their editor saved them.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use encoding_rs::{Encoding, UTF_8};

use crate::model::encoding::unmarked_utf16;

const MAX_MIB: u64 = 16;

/// Reads a file in UTF-8 or UTF-16, with or without a byte-order mark. Other encodings are refused, not guessed.
pub fn read(path: impl AsRef<Path>) -> io::Result<String> {
    let mut bytes = Vec::new();
    if File::open(path)?.take((MAX_MIB << 20) + 1).read_to_end(&mut bytes)? as u64 > MAX_MIB << 20 {
        return Err(io::Error::other(format!("it is larger than {MAX_MIB} MiB")));
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let encoding = marked.or_else(|| unmarked_utf16(&bytes)).unwrap_or(UTF_8);
    let (text, is_malformed) = encoding.decode_without_bom_handling(&bytes);
    // UTF-32 decodes without an error, but is full of zeros.
    match text.find(|c: char| c == '\0' || (is_malformed && c == char::REPLACEMENT_CHARACTER)) {
        Some(at) => {
            let line = text[..at].split('\n').count();
            Err(io::Error::other(format!("line {line} is not text in UTF-8 or UTF-16; save the file as UTF-8")))
        }
        None => Ok(text.trim_start_matches('\u{feff}').to_owned()),
    }
}

//! Splits delimited text into rows and cells.
//!
//! The `csv` crate will not do for reading: it hides blank rows, which count in row numbers, takes a quote that is
//! never closed for one long cell, and has no delimiters or escapes of several characters.

use super::{Context, TableRows, text::TextStream};
use crate::{
    backend::sheet::{
        error::FileError,
        header::HeaderSearch,
        limits::MAX_ROW_BYTES,
        options::{self, COMMON_DELIMITERS, Escape},
        row::Cells,
    },
    model::Code,
};

pub(super) struct CsvRows {
    text: TextStream,
    splitter: Splitter,
    /// The length of Excel's `sep=` line, which a spreadsheet does not show as a row.
    preamble: usize,
    rows_read: u64,
}

impl CsvRows {
    pub fn open(text: TextStream, context: &Context<'_>) -> Result<Self, FileError> {
        let (declared, preamble) = declared_delimiter(text.pending()).unzip();
        let delimiter =
            context.settings.delimiter.clone().or(declared).unwrap_or_else(|| likeliest_delimiter(&text, context));
        let splitter = Splitter::new(&delimiter, context);
        let mut rows = Self { text, splitter, preamble: preamble.unwrap_or(0), rows_read: 0 };
        rows.text.consume(rows.preamble);
        Ok(rows)
    }

    pub fn delimiter(&self) -> &str {
        &self.splitter.delimiter
    }
}

impl TableRows for CsvRows {
    fn next_row(&mut self, cells: &mut Cells) -> Result<Option<u64>, FileError> {
        loop {
            let pending = self.text.pending();
            let at_end = self.text.at_end();
            let row = self.rows_read + 1;
            if pending.is_empty() && at_end {
                return Ok(None);
            }
            match self.splitter.split_row(pending, at_end, row, cells)? {
                Split::Row { length } if length <= MAX_ROW_BYTES => {
                    self.text.consume(length);
                    self.rows_read = row;
                    if !cells.is_blank() {
                        return Ok(Some(row));
                    }
                }
                Split::InQuotes { spans_lines } if at_end || (spans_lines && pending.len() > MAX_ROW_BYTES) => {
                    return Err(unclosed_quote(row));
                }
                _ if pending.len() > MAX_ROW_BYTES => return Err(FileError::row_too_large(row)),
                _ => self.text.fill()?,
            }
        }
    }

    fn restart(&mut self) -> Result<(), FileError> {
        self.text.restart()?;
        self.text.consume(self.preamble.min(self.text.pending().len()));
        self.rows_read = 0;
        Ok(())
    }
}

/// The delimiter of a first line such as `sep=;`, and that line's length.
fn declared_delimiter(text: &str) -> Option<(String, usize)> {
    let end = text.find(['\r', '\n'])?;
    let (key, value) = text[..end].trim_matches(['"', ' ']).split_once('=')?;
    let first = value.get(..value.chars().next()?.len_utf8())?;
    if !key.eq_ignore_ascii_case("sep") {
        return None;
    }
    let delimiter = options::parse_delimiter(first).ok()?;
    Some((delimiter, end + if text[end..].starts_with("\r\n") { 2 } else { 1 }))
}

/// The delimiter under which the header names the most fields.
fn likeliest_delimiter(text: &TextStream, context: &Context<'_>) -> String {
    let fields_named = |delimiter: &str| {
        let mut splitter = Splitter::new(delimiter, context);
        let mut search = HeaderSearch::new(&context.names);
        let mut rest = text.pending();
        let mut cells = Cells::default();
        while !rest.is_empty()
            && let Ok(Split::Row { length }) = splitter.split_row(rest, text.at_end(), 0, &mut cells)
            && (cells.is_blank() || search.consider(0, &cells))
        {
            rest = &rest[length..];
        }
        // Headers match loosely, so `email;` names a field under any delimiter, but has two cells under only one.
        search.finish().map_or((0, 0), |header| (header.fields_named, header.cells.width()))
    };
    // Reversed, because the last of equals wins.
    COMMON_DELIMITERS.into_iter().rev().max_by_key(|delimiter| fields_named(delimiter)).unwrap_or(",").to_owned()
}

fn unclosed_quote(row: u64) -> FileError {
    let message = format!(
        "a quote opens a cell in row {row} and none closes it, so the rows after it cannot be told apart; close it, \
         double the quotes inside a cell, or set escape"
    );
    FileError::new(Code::UnclosedQuote, message)
}

enum Split {
    Row {
        length: usize,
    },
    /// The text ends before the row does.
    Unfinished,
    InQuotes {
        spans_lines: bool,
    },
}

struct Splitter {
    delimiter: String,
    escape: Escape,
    unquoted: String,
}

impl Splitter {
    fn new(delimiter: &str, context: &Context<'_>) -> Self {
        Self { delimiter: delimiter.to_owned(), escape: context.settings.escape.clone(), unquoted: String::new() }
    }

    /// Splits the first row of `text` into `cells`.
    fn split_row(&mut self, text: &str, at_end: bool, row: u64, cells: &mut Cells) -> Result<Split, FileError> {
        cells.clear();
        let mut rest = text;
        loop {
            let mut quoted = None;
            if let Some(inside) = self.skip_padding(rest).strip_prefix('"') {
                let Some(after) = self.unquote(inside) else {
                    return Ok(Split::InQuotes { spans_lines: inside.contains(['\r', '\n']) });
                };
                quoted = Some(after);
            }
            let start = rest;
            let bare = quoted.unwrap_or(rest);
            let (bare, after) = bare.split_at(self.cell_length(bare));
            // One more character tells \r from \r\n, and a closing quote from a doubled one.
            if !at_end && after.len() <= self.delimiter.len() {
                return Ok(Split::Unfinished);
            }
            if quoted.is_none() {
                cells.push_written(bare, row)?;
            } else if bare.trim().is_empty() {
                cells.push_written(&self.unquoted, row)?;
            } else if self.unquoted.contains(['\r', '\n']) {
                // What seemed to close the cell most likely opens one in a later row.
                return Err(unclosed_quote(row));
            } else {
                cells.misquoted.get_or_insert(cells.width());
                cells.push_written(&start[..start.len() - after.len()], row)?;
            }
            let line_end = match after.as_bytes() {
                [] => 0,
                [b'\r', b'\n', ..] => 2,
                [b'\r' | b'\n', ..] => 1,
                _ => {
                    rest = &after[self.delimiter.len()..];
                    continue;
                }
            };
            return Ok(Split::Row { length: text.len() - after.len() + line_end });
        }
    }

    fn skip_padding<'a>(&self, mut text: &'a str) -> &'a str {
        while !text.starts_with(&self.delimiter)
            && let Some(rest) = text.strip_prefix([' ', '\t'])
        {
            text = rest;
        }
        text
    }

    /// How far it is to the next delimiter or line end.
    fn cell_length(&self, text: &str) -> usize {
        let bytes = text.as_bytes();
        let delimiter = self.delimiter.as_bytes();
        let ends_cell =
            |&at: &usize| delimiter.len() == 1 || bytes[at] != delimiter[0] || bytes[at..].starts_with(delimiter);
        memchr::memchr3_iter(delimiter[0], b'\r', b'\n', bytes).find(ends_cell).unwrap_or(bytes.len())
    }

    /// Collects a quoted cell from after its opening quote, and gives what follows the closing one.
    fn unquote<'a>(&mut self, mut rest: &'a str) -> Option<&'a str> {
        self.unquoted.clear();
        loop {
            let (mut before, after) = rest.split_once('"')?;
            rest = after;
            if let Escape::Prefix(escape) = &self.escape {
                let mut escapes_quote = false;
                while let Some((plain, escaped)) = before.split_once(escape.as_str()) {
                    self.unquoted.push_str(plain);
                    escapes_quote = escaped.is_empty();
                    if !escapes_quote {
                        self.unquoted.push_str(escape);
                    }
                    before = escaped.strip_prefix(escape.as_str()).unwrap_or(escaped);
                }
                if escapes_quote {
                    self.unquoted.push('"');
                    continue;
                }
            }
            self.unquoted.push_str(before);
            match (&self.escape, after.strip_prefix('"')) {
                (Escape::None, _) if !self.is_cell_end(after) => {}
                (Escape::None, _) | (_, None) => return Some(after),
                (_, Some(after_pair)) => rest = after_pair,
            }
            self.unquoted.push('"');
        }
    }

    fn is_cell_end(&self, text: &str) -> bool {
        let text = self.skip_padding(text);
        text.is_empty() || text.starts_with(['\r', '\n']) || text.starts_with(&self.delimiter)
    }
}

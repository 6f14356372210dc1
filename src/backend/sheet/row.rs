//! A row as the file has it, before its group is known.

use serde_json::Value;

use super::error::{FileError, RowError};
use super::guard;
use super::limits::{MAX_CELL_BYTES, MAX_COLUMNS, MAX_ROW_BYTES};

/// One filled row. A [`Layout`](super::Layout) gives it meaning.
#[derive(Clone, Debug)]
pub struct RawRow {
    /// The number that a spreadsheet shows; in JSON, that of the item or line.
    pub number: u64,
    pub(super) content: Content,
}

impl RawRow {
    /// Roughly, for keeping a batch of rows within bounds.
    pub fn bytes(&self) -> usize {
        match &self.content {
            Content::Cells(cells) => cells.text.len(),
            Content::Json { source, .. } => source.len(),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Content {
    Cells(Cells),
    Json { source: String, entries: Result<Vec<(String, Value)>, RowError> },
}

/// How a cell came by its text, which decides what it may become.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Typed,
    /// Guarded by a writer, so certainly text.
    Guarded,
    /// A number in a workbook. With `as_shown`, the text is what the sheet displays and loses nothing.
    Number {
        value: f64,
        as_shown: bool,
    },
    /// A date in a workbook; the text is ISO 8601.
    Date,
    /// A truth value in a workbook.
    Boolean,
    /// A workbook cell without a usable value.
    Error,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub origin: Origin,
}

/// The cells of a row, in one allocation for all their text.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    text: String,
    ends: Vec<(usize, Origin)>,
    /// How many cells the row has, the empty ones at its end included.
    width: usize,
    /// The first cell in which text follows the closing quote.
    pub misquoted: Option<usize>,
}

impl Cells {
    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
        self.width = 0;
        self.misquoted = None;
    }

    /// Adds a cell as somebody wrote it.
    pub fn push_written(&mut self, written: &str, row: u64) -> Result<(), FileError> {
        let text = guard::tidy(written);
        match guard::unguard(&text) {
            Some(text) => self.push(&text, Origin::Guarded, row),
            None => self.push(&text, Origin::Typed, row),
        }
    }

    pub fn push(&mut self, text: &str, origin: Origin, row: u64) -> Result<(), FileError> {
        if !text.is_empty() {
            if text.len() > MAX_CELL_BYTES {
                return Err(FileError::cell_too_large(row));
            }
            if self.width >= MAX_COLUMNS {
                return Err(FileError::too_many_columns(row));
            }
            if self.text.len() + text.len() > MAX_ROW_BYTES {
                return Err(FileError::row_too_large(row));
            }
            self.ends.resize(self.width, (self.text.len(), Origin::Typed));
            self.text.push_str(text);
            self.ends.push((self.text.len(), origin));
        }
        self.width += 1;
        Ok(())
    }

    pub fn width(&self) -> usize {
        self.width
    }

    /// How many cells there are up to the last filled one.
    pub fn filled_width(&self) -> usize {
        self.ends.len()
    }

    pub fn is_blank(&self) -> bool {
        self.ends.is_empty()
    }

    /// The cell in that column, unless it is empty.
    pub fn get(&self, index: usize) -> Option<Cell<'_>> {
        let &(end, origin) = self.ends.get(index)?;
        let start = index.checked_sub(1).map_or(0, |previous| self.ends[previous].0);
        (start < end).then(|| Cell { text: &self.text[start..end], origin })
    }

    pub fn filled(&self) -> impl Iterator<Item = (usize, Cell<'_>)> {
        (0..self.ends.len()).filter_map(|index| Some((index, self.get(index)?)))
    }
}

/// What a spreadsheet calls a column: `column A` for the first.
pub(super) fn column_name(index: usize) -> String {
    format!("column {}", rust_xlsxwriter::utility::column_number_to_name(index.min(MAX_COLUMNS) as u16))
}

//! A workbook of one sheet, whose rows go to a temporary file as they come.

use std::io::{self, BufWriter, Seek, Write};

use rust_xlsxwriter::{Format, Workbook, XlsxError};
use serde_json::Value;

use super::{cell, unbuffered};
use crate::{
    backend::sheet::{
        catalog::Kind,
        error::FileError,
        guard,
        limits::{MAX_SHEET_CELL_CHARS, MAX_SHEET_COLUMNS, MAX_SHEET_ROWS},
    },
    model::Code,
};

/// A spreadsheet keeps 15 digits, so larger numbers are written as text.
const FIRST_INEXACT_NUMBER: f64 = 1e15;
const COLUMN_WIDTH: f64 = 24.0;

pub(super) struct SheetWriter {
    workbook: Workbook,
    rows: u32,
    /// Keeps `00123` as it is when somebody edits the cell.
    text: Format,
    /// Keeps `=1+1` from becoming a formula when somebody edits the cell.
    quoted_text: Format,
}

impl SheetWriter {
    pub fn new<'a>(headers: impl ExactSizeIterator<Item = &'a str>) -> Result<Self, FileError> {
        if headers.len() > MAX_SHEET_COLUMNS {
            return Err(does_not_fit(Code::TooManyColumns, format!("a sheet holds {MAX_SHEET_COLUMNS} columns")));
        }
        let mut workbook = Workbook::new();
        let sheet = workbook.add_worksheet_with_constant_memory()?;
        sheet.set_name("Users")?.set_freeze_panes(1, 0)?;
        let bold = Format::new().set_bold();
        for (column, header) in (0..).zip(headers) {
            sheet.set_column_width(column, COLUMN_WIDTH)?;
            sheet.write_string_with_format(0, column, cell::string(header, &Kind::Text), &bold)?;
        }
        let text = Format::new().set_num_format("@");
        Ok(Self { workbook, rows: 0, quoted_text: text.clone().set_quote_prefix(), text })
    }

    pub fn write_row<'a>(
        &mut self,
        cells: impl Iterator<Item = (&'a str, &'a Kind, &'a Value)>,
    ) -> Result<(), FileError> {
        if self.rows == MAX_SHEET_ROWS {
            return Err(does_not_fit(
                Code::TooManyRows,
                format!("a sheet holds {MAX_SHEET_ROWS} rows below its header"),
            ));
        }
        self.rows += 1;
        let row = self.rows;
        let sheet = self.workbook.worksheet_from_index(0)?;
        for (column, (path, kind, value)) in (0..).zip(cells) {
            match (value, value.as_f64()) {
                (Value::Bool(truth), _) => sheet.write_boolean(row, column, *truth)?,
                (_, Some(number)) if number.abs() < FIRST_INEXACT_NUMBER => sheet.write_number(row, column, number)?,
                _ => {
                    let text = cell::text_of(value, kind);
                    if text.is_empty() {
                        continue;
                    }
                    if text.len() > MAX_SHEET_CELL_CHARS && text.encode_utf16().count() > MAX_SHEET_CELL_CHARS {
                        let limit = format!(
                            "{path} in row {} is longer than the {MAX_SHEET_CELL_CHARS} characters that a cell holds",
                            row + 1
                        );
                        return Err(does_not_fit(Code::CellTooLarge, limit));
                    }
                    let format = if guard::starts_like_formula(&text) { &self.quoted_text } else { &self.text };
                    sheet.write_string_with_format(row, column, text, format)?
                }
            };
        }
        Ok(())
    }

    /// Packs into a file first, so that a failing `out` is an ordinary error and never meets the library.
    pub fn save(mut self, out: &mut impl Write) -> Result<(), FileError> {
        let mut packed = BufWriter::new(tempfile::tempfile()?);
        self.workbook.save_to_writer(&mut packed)?;
        let mut packed = unbuffered(packed)?;
        packed.rewind()?;
        io::copy(&mut packed, out)?;
        Ok(())
    }
}

fn does_not_fit(code: Code, limit: String) -> FileError {
    FileError::new(code, format!("{limit}; export as CSV or NDJSON instead"))
}

impl From<XlsxError> for FileError {
    fn from(error: XlsxError) -> Self {
        io::Error::other(error.to_string()).into()
    }
}

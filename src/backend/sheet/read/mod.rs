//! Opening a file: its format, then a first pass over all of it, then its rows.

mod csv;
mod encoding;
mod json;
mod package;
mod sheet_cell;
mod sniff;
mod spool;
mod survey;
mod text;
mod workbook;

use std::{
    fs::File,
    io::{Read, Seek},
    sync::Arc,
};

use csv::CsvRows;
use json::JsonItems;
use text::TextStream;

use super::{
    catalog::Catalog,
    error::FileError,
    header::FieldNames,
    layout::{Format, Layout, Summary},
    limits::MAX_FILE_BYTES,
    options::{ReadOptions, Settings},
    row::{Cells, Content, RawRow},
};
use crate::model::{Code, encoding::unmarked_utf16};
pub(super) use json::entries_of;

/// How much of a file is looked at to tell what it is.
const HEAD_BYTES: u64 = 64 * 1024;

/// The filled rows of a file, in order. After `open` has succeeded, only a failing disk makes an item an error.
pub struct Reader {
    layout: Arc<Layout>,
    /// `None` after an error.
    source: Option<Source>,
}

enum Source {
    Table { rows: Box<dyn TableRows>, cells: Cells },
    Json(Box<JsonItems>),
}

/// The filled rows of CSV or of a sheet.
trait TableRows: Send {
    /// Reads the next row into `cells` and gives its number.
    fn next_row(&mut self, cells: &mut Cells) -> Result<Option<u64>, FileError>;

    fn restart(&mut self) -> Result<(), FileError>;

    /// Starts again at the row below `header_row`.
    fn restart_below(&mut self, header_row: u64) -> Result<(), FileError> {
        self.restart()?;
        let mut cells = Cells::default();
        while self.next_row(&mut cells)?.is_some_and(|row| row < header_row) {}
        Ok(())
    }
}

/// What every step of opening a file consults.
struct Context<'a> {
    settings: Settings,
    catalog: &'a Catalog,
    names: FieldNames,
}

impl Reader {
    /// Reads the whole file once, from its start wherever its cursor is.
    pub fn open(mut file: File, options: &ReadOptions, catalog: &Catalog) -> Result<Self, FileError> {
        let context = Context { settings: options.settings()?, catalog, names: FieldNames::new(catalog) };
        if file.metadata()?.len() > MAX_FILE_BYTES {
            let message = format!("the file is larger than {} MiB; split it", MAX_FILE_BYTES >> 20);
            return Err(FileError::new(Code::FileTooLarge, message));
        }
        let mut head = Vec::new();
        file.rewind()?;
        (&file).take(HEAD_BYTES).read_to_end(&mut head)?;
        let (layout, source) =
            if sniff::is_zip(&head) { open_workbook(file, &context)? } else { open_text(file, &head, &context)? };
        Ok(Self { layout: Arc::new(layout), source: Some(source) })
    }

    pub fn layout(&self) -> Arc<Layout> {
        Arc::clone(&self.layout)
    }
}

impl Iterator for Reader {
    type Item = Result<RawRow, FileError>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = match self.source.as_mut()? {
            Source::Table { rows, cells } => rows
                .next_row(cells)
                .map(|number| number.map(|number| RawRow { number, content: Content::Cells(cells.clone()) })),
            Source::Json(items) => items.next_row(),
        };
        if !matches!(row, Ok(Some(_))) {
            self.source = None;
        }
        row.transpose()
    }
}

fn open_workbook(file: File, context: &Context<'_>) -> Result<(Layout, Source), FileError> {
    let (rows, summary) = workbook::unpack(file, context)?;
    open_table(Box::new(rows), summary, context)
}

fn open_text(mut file: File, head: &[u8], context: &Context<'_>) -> Result<(Layout, Source), FileError> {
    let marked = encoding::marked(head)?.or(context.settings.encoding).or_else(|| unmarked_utf16(head));
    sniff::refuse_binary(head, marked)?;
    let encoding = marked.map_or_else(|| encoding::detect(&mut file), Ok)?;
    let mut text = TextStream::new(file, encoding)?;
    text.fill()?;
    sniff::refuse_markup(text.pending())?;
    let summary = |format| Summary { encoding: Some(encoding.name().to_owned()), ..Summary::new(format) };
    if let Some(framing) = json::framing(text.pending()) {
        let mut items = JsonItems::new(text, framing);
        let layout = survey::json(&mut items, summary(framing.format()), context)?;
        return Ok((layout, Source::Json(Box::new(items))));
    }
    json::refuse_preamble(text.pending())?;
    let rows = CsvRows::open(text, context)?;
    let summary = Summary { delimiter: Some(rows.delimiter().to_owned()), ..summary(Format::Csv) };
    open_table(Box::new(rows), summary, context)
}

fn open_table(
    mut rows: Box<dyn TableRows>,
    summary: Summary,
    context: &Context<'_>,
) -> Result<(Layout, Source), FileError> {
    let layout = survey::table(rows.as_mut(), summary, context)?;
    Ok((layout, Source::Table { rows, cells: Cells::default() }))
}

//! Exports, and files of rejected rows.

mod cell;
mod rejects;
mod sheet;

use std::io::{self, BufWriter, Write};

use serde_json::{Map, Value};

pub use rejects::RejectsWriter;

use super::catalog::Kind;
use super::error::FileError;
use super::layout::Format;
use super::options::{self, COMMON_DELIMITERS};
use sheet::SheetWriter;

const BUFFER_BYTES: usize = 64 * 1024;

/// Writes documents so that reading the file gives them back.
pub struct Writer<W: Write + Send> {
    columns: Vec<(String, Kind)>,
    sink: Sink<W>,
}

enum Sink<W: Write> {
    Ndjson(BufWriter<W>),
    Json { out: BufWriter<W>, is_empty: bool },
    Csv(Box<csv::Writer<W>>),
    Xlsx { sheet: Box<SheetWriter>, out: W },
}

impl<W: Write + Send> Writer<W> {
    /// `columns` are the dotted paths of a table; JSON takes each document whole. `delimiter` is for CSV, as typed.
    pub fn new(
        format: Format,
        columns: Vec<(String, Kind)>,
        delimiter: Option<&str>,
        out: W,
    ) -> Result<Self, FileError> {
        let delimiter = export_delimiter(delimiter)?;
        let headers = columns.iter().map(|(path, _)| path.as_str());
        let sink = match format {
            Format::Ndjson => Sink::Ndjson(BufWriter::with_capacity(BUFFER_BYTES, out)),
            Format::Json => Sink::Json { out: BufWriter::with_capacity(BUFFER_BYTES, out), is_empty: true },
            Format::Csv => {
                let mut csv = csv_writer(delimiter, out);
                write_record(&mut csv, headers.map(|path| cell::csv_string(path, &Kind::Text)))?;
                Sink::Csv(Box::new(csv))
            }
            Format::Xlsx => Sink::Xlsx { sheet: Box::new(SheetWriter::new(headers)?), out },
        };
        Ok(Self { columns, sink })
    }

    pub fn write(&mut self, document: &Map<String, Value>) -> Result<(), FileError> {
        let cells = self.columns.iter().map(|(path, kind)| (path.as_str(), kind, value_at(document, path)));
        match &mut self.sink {
            Sink::Ndjson(out) => {
                serde_json::to_writer(&mut *out, document).map_err(io::Error::from)?;
                out.write_all(b"\n")?;
            }
            Sink::Json { out, is_empty } => {
                out.write_all(if std::mem::take(is_empty) { b"[\n" } else { b",\n" })?;
                serde_json::to_writer(out, document).map_err(io::Error::from)?;
            }
            Sink::Csv(csv) => write_record(csv, cells.map(|(_, kind, value)| cell::csv_value(value, kind)))?,
            Sink::Xlsx { sheet, .. } => sheet.write_row(cells)?,
        }
        Ok(())
    }

    /// Completes the file and gives the output back, flushed. A workbook's first byte is written only now.
    pub fn finish(self) -> Result<W, FileError> {
        let mut out = match self.sink {
            Sink::Ndjson(out) => unbuffered(out)?,
            Sink::Json { mut out, is_empty } => {
                out.write_all(if is_empty { b"[]\n" } else { b"\n]\n" })?;
                unbuffered(out)?
            }
            Sink::Csv(csv) => csv.into_inner().map_err(csv::IntoInnerError::into_error)?,
            Sink::Xlsx { sheet, mut out } => {
                sheet.save(&mut out)?;
                out
            }
        };
        out.flush()?;
        Ok(out)
    }
}

/// Only a delimiter that the reader finds by itself.
fn export_delimiter(typed: Option<&str>) -> Result<u8, FileError> {
    let Some(typed) = typed.filter(|text| !text.is_empty()) else { return Ok(b',') };
    common_delimiter(&options::parse_delimiter(typed)?)
        .ok_or_else(|| options::invalid("delimiter", typed, "give a comma, a semicolon, a tab or a vertical bar"))
}

fn common_delimiter(delimiter: &str) -> Option<u8> {
    if COMMON_DELIMITERS.contains(&delimiter) { delimiter.bytes().next() } else { None }
}

fn csv_writer<W: Write>(delimiter: u8, out: W) -> csv::Writer<W> {
    csv::WriterBuilder::new()
        .delimiter(delimiter)
        .terminator(csv::Terminator::CRLF)
        .flexible(true)
        .buffer_capacity(BUFFER_BYTES)
        .from_writer(out)
}

fn write_record<W: Write>(csv: &mut csv::Writer<W>, cells: impl Iterator<Item = impl AsRef<str>>) -> io::Result<()> {
    for cell in cells {
        csv.write_field(cell.as_ref())?;
    }
    Ok(csv.write_record(None::<&[u8]>)?)
}

fn unbuffered<W: Write>(out: BufWriter<W>) -> io::Result<W> {
    out.into_inner().map_err(io::IntoInnerError::into_error)
}

fn value_at<'a>(document: &'a Map<String, Value>, path: &str) -> &'a Value {
    let mut keys = path.split('.');
    let top = keys.next().and_then(|key| document.get(key));
    keys.fold(top, |value, key| value?.get(key)).unwrap_or(&Value::Null)
}

//! The rows that an import refused, with the reasons, as a file to fix and import again.

use std::borrow::Cow;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use serde_json::Value;

use super::{cell, common_delimiter, csv_writer, unbuffered, write_record};
use crate::backend::sheet::catalog::Kind;
use crate::backend::sheet::error::FileError;
use crate::backend::sheet::layout::{Format, Layout, Target};
use crate::backend::sheet::read::entries_of;
use crate::backend::sheet::row::{Cell, Cells, Content, Origin, RawRow};
use crate::backend::sheet::value::{self, Conventions};
use crate::backend::sheet::{REASON_COLUMN, UNREAD_KEY, guard};

/// Writes CSV for a table and NDJSON for JSON. The result needs none of the options that the original needed.
///
/// The reason comes first, so that a row with too many or too few cells cannot spill into it.
pub struct RejectsWriter<W: Write> {
    layout: Arc<Layout>,
    sink: Sink<W>,
}

enum Sink<W: Write> {
    Csv(Box<csv::Writer<W>>),
    Ndjson(BufWriter<W>),
}

impl Layout {
    /// The format in which a [`RejectsWriter`] writes this file's rows.
    pub fn rejects_format(&self) -> Format {
        match self.summary.format {
            Format::Csv | Format::Xlsx => Format::Csv,
            Format::Json | Format::Ndjson => Format::Ndjson,
        }
    }
}

impl<W: Write> RejectsWriter<W> {
    pub fn new(layout: Arc<Layout>, mut out: W) -> Result<Self, FileError> {
        if layout.rejects_format() == Format::Ndjson {
            return Ok(Self { layout, sink: Sink::Ndjson(BufWriter::new(out)) });
        }
        // This file is for a spreadsheet, which takes UTF-8 without the mark for a legacy code page.
        out.write_all("\u{feff}".as_bytes())?;
        let mut csv = csv_writer(layout.summary.delimiter.as_deref().and_then(common_delimiter).unwrap_or(b','), out);
        let headers = layout.columns.iter().map(|column| column.header.as_str()).filter(|name| *name != REASON_COLUMN);
        write_record(
            &mut csv,
            [REASON_COLUMN].into_iter().chain(headers).map(|name| cell::csv_string(name, &Kind::Text)),
        )?;
        Ok(Self { layout, sink: Sink::Csv(Box::new(csv)) })
    }

    /// `row` must come from the file that the layout describes.
    pub fn write(&mut self, row: &RawRow, reason: &str) -> Result<(), FileError> {
        let reason = format!("row {}: {reason}", row.number);
        match (&mut self.sink, &row.content) {
            (Sink::Csv(csv), Content::Cells(cells)) => {
                let reason = cell::csv_string(&reason, &Kind::Text);
                write_record(csv, [reason].into_iter().chain(rewritten(&self.layout, cells)))?;
            }
            (Sink::Ndjson(out), Content::Json { source, .. }) => writeln!(out, "{}", json_line(source, reason))?,
            _ => return Err(std::io::Error::other("the row is from another file").into()),
        }
        Ok(())
    }

    pub fn finish(self) -> Result<W, FileError> {
        let mut out = match self.sink {
            Sink::Csv(csv) => csv.into_inner().map_err(csv::IntoInnerError::into_error)?,
            Sink::Ndjson(out) => unbuffered(out)?,
        };
        out.flush()?;
        Ok(out)
    }
}

fn rewritten<'a>(layout: &'a Layout, cells: &'a Cells) -> impl Iterator<Item = Cow<'a, str>> {
    let group = layout.own_group(cells);
    let is_aligned = layout.check_shape(cells).is_ok();
    // A sheet's rows end anywhere; in CSV a row of the wrong width has to stay wrong until somebody fixes it.
    let width = if is_aligned || layout.summary.format == Format::Xlsx { layout.columns.len() } else { cells.width() };
    let is_old_reason = |index: usize| layout.columns.get(index).is_some_and(|column| column.header == REASON_COLUMN);
    (0..width).filter(move |&index| !is_old_reason(index)).map(move |index| {
        let Some(cell) = cells.get(index) else { return "".into() };
        let target =
            if is_aligned { layout.columns.get(index).and_then(|column| column.target.as_ref()) } else { None };
        target.and_then(|target| respelled(cell, target, group)).map_or_else(|| as_written(cell), Cow::Owned)
    })
}

/// Spells out a value whose text alone would not give it back: the options, the other rows that settled its column
/// and the type of its workbook cell are all left behind.
fn respelled(cell: Cell<'_>, target: &Target, group: Option<usize>) -> Option<String> {
    let field = target.field(group);
    let meant = value::typed(cell, field, target.conventions).ok()?;
    let origin = if cell.origin == Origin::Guarded { Origin::Guarded } else { Origin::Typed };
    let alone = value::typed(Cell { origin, ..cell }, field, Conventions::default());
    (alone.as_ref() != Ok(&meant)).then(|| cell::csv_value(&meant, &field.kind).into_owned())
}

fn as_written(cell: Cell<'_>) -> Cow<'_, str> {
    let is_negative_number = cell.text.starts_with('-') && cell.text.parse::<serde_json::Number>().is_ok();
    match cell.origin {
        Origin::Guarded => cell::csv_string(cell.text, &Kind::Any),
        // Left as an error, or it would be imported as text.
        Origin::Error => (if value::is_more_than_text(cell.text, &Kind::Text) { cell.text } else { "#N/A" }).into(),
        _ if guard::starts_like_formula(cell.text) && !is_negative_number => guard::against_formula(cell.text).into(),
        _ => cell.text.into(),
    }
}

fn json_line(source: &str, reason: String) -> String {
    let member = |key: &str, value: &str| format!("{}:{value}", Value::from(key));
    let mut members = vec![member(REASON_COLUMN, &Value::from(reason).to_string())];
    match entries_of::<&serde_json::value::RawValue>(source) {
        Ok(entries) => {
            let kept = entries.iter().filter(|(key, _)| key != REASON_COLUMN);
            // In valid JSON a line break is only ever white space.
            members.extend(kept.map(|(key, value)| member(key, &value.get().replace(['\r', '\n'], ""))));
        }
        Err(_) => members.push(member(UNREAD_KEY, &Value::from(source).to_string())),
    }
    format!("{{{}}}", members.join(","))
}

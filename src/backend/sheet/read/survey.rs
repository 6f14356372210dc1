//! The first pass: finds the columns, counts the rows and settles what single cells leave open.

use std::collections::BTreeSet;

use serde::de::IgnoredAny;

use super::{
    Context, TableRows,
    json::{JsonItems, entries_of},
};
use crate::{
    backend::sheet::{
        REASON_COLUMN, UNREAD_KEY,
        error::{FileError, quoted},
        header::{Header, HeaderSearch},
        layout::{Column, ColumnSummary, Layout, Summary, Target},
        limits::{MAX_COLUMNS, MAX_ROWS},
        row::{Cells, column_name},
        value::ColumnEvidence,
    },
    model::Code,
};

/// Longer names of ignored columns are cut short in the summary.
const REPORTED_NAME_CHARS: usize = 100;
/// Every distinct key is kept, so their length has to be bounded as well as their number.
const MAX_KEY_BYTES: usize = 1024;

/// Leaves `rows` at the first row below the header.
pub(super) fn table(rows: &mut dyn TableRows, summary: Summary, context: &Context<'_>) -> Result<Layout, FileError> {
    let mut cells = Cells::default();
    let mut search = HeaderSearch::new(&context.names);
    while rows.next_row(&mut cells)?.is_some_and(|row| search.consider(row, &cells)) {}
    let header = search.finish()?;
    let mut layout =
        Layout::new(Summary { header_row: Some(header.row), ..summary }, context.catalog, &context.settings);
    layout.columns = columns(&header, context)?;

    let mut counter = Counter::new(&layout);
    rows.restart_below(header.row)?;
    while let Some(row) = rows.next_row(&mut cells)? {
        count_row(&mut layout.summary)?;
        counter.add(row, &cells, &layout, &header);
    }
    counter.conclude(&mut layout, &header)?;
    rows.restart_below(header.row)?;
    Ok(layout)
}

/// Leaves `items` at the first item.
pub(super) fn json(items: &mut JsonItems, summary: Summary, context: &Context<'_>) -> Result<Layout, FileError> {
    let mut layout = Layout::new(summary, context.catalog, &context.settings);
    while let Some((number, source)) = items.next_source()? {
        count_row(&mut layout.summary)?;
        for (key, IgnoredAny) in entries_of(source).unwrap_or_default() {
            if layout.keys.contains_key(&key) {
                continue;
            }
            if layout.keys.len() == MAX_COLUMNS {
                return Err(FileError::too_many_columns(number));
            }
            if key.len() > MAX_KEY_BYTES {
                let message = format!("item {number} has a key of more than {MAX_KEY_BYTES} bytes");
                return Err(FileError::new(Code::CellTooLarge, message));
            }
            let column = column(&key, context)?;
            report(&mut layout.summary, &column);
            layout.keys.insert(key, layout.columns.len());
            layout.columns.push(column);
        }
    }
    if let ([], [key, ..]) = (layout.summary.columns.as_slice(), layout.summary.ignored_columns.as_slice()) {
        let message = format!(
            "no key names a field such as email or username (the first is {}); the file must be an array of users, \
             or one user per line, with nothing around them",
            quoted(key)
        );
        return Err(FileError::new(Code::NoHeader, message));
    }
    items.restart()?;
    Ok(layout)
}

fn count_row(summary: &mut Summary) -> Result<(), FileError> {
    summary.total_rows += 1;
    if summary.total_rows > MAX_ROWS { Err(FileError::too_many_rows()) } else { Ok(()) }
}

fn is_ours(header: &str) -> bool {
    header == REASON_COLUMN || header == UNREAD_KEY
}

fn column(header: &str, context: &Context<'_>) -> Result<Column, FileError> {
    let path = if header.is_empty() || is_ours(header) { None } else { context.names.resolve(header)? };
    let target = path.map(|path| Target::new(path, context.catalog, context.settings.conventions));
    Ok(Column { header: header.to_owned(), target })
}

fn columns(header: &Header, context: &Context<'_>) -> Result<Vec<Column>, FileError> {
    let mut columns = Vec::<Column>::new();
    for index in 0..header.cells.filled_width() {
        let column = column(header.cells.get(index).map_or("", |cell| cell.text), context)?;
        if let Some(Target { path, .. }) = &column.target
            && let Some(twin) = columns.iter().position(|other| other.target.as_ref().is_some_and(|t| t.path == *path))
        {
            let first = column_name(twin);
            let second = column_name(index);
            let message =
                format!("{first} and {second} are duplicates: both give {path}; remove or rename one of them");
            return Err(FileError::new(Code::DuplicateColumn, message));
        }
        columns.push(column);
    }
    Ok(columns)
}

/// Adds a column to the summary, as used or as ignored.
fn report<'a>(summary: &'a mut Summary, column: &Column) -> Option<&'a mut ColumnSummary> {
    let Some(target) = &column.target else {
        if !is_ours(&column.header) {
            summary.ignored_columns.push(column.header.chars().take(REPORTED_NAME_CHARS).collect());
        }
        return None;
    };
    let header = column.header.clone();
    let field = target.path.clone();
    summary.columns.push(ColumnSummary { header, field, date_order: None, decimal_mark: None });
    summary.columns.last_mut()
}

/// What the rows of a table show about it.
struct Counter {
    evidence: Vec<ColumnEvidence>,
    filled_without_header: BTreeSet<usize>,
    wider_than_header: u64,
}

impl Counter {
    fn new(layout: &Layout) -> Self {
        let evidence = layout.columns.iter().map(|_| ColumnEvidence::default()).collect();
        Self { evidence, filled_without_header: BTreeSet::new(), wider_than_header: 0 }
    }

    fn add(&mut self, row: u64, cells: &Cells, layout: &Layout, header: &Header) {
        if layout.check_shape(cells).is_err() {
            return;
        }
        self.wider_than_header += u64::from(cells.width() > header.cells.width());
        let group = layout.own_group(cells);
        for (index, cell) in cells.filled() {
            match layout.columns.get(index) {
                Some(Column { target: Some(target), .. }) => {
                    self.evidence[index].observe(row, cell, &target.field(group).kind, target.conventions);
                }
                Some(column) if !column.header.is_empty() => {}
                _ => drop(self.filled_without_header.insert(index)),
            }
        }
    }

    fn conclude(self, layout: &mut Layout, header: &Header) -> Result<(), FileError> {
        for (column, evidence) in layout.columns.iter_mut().zip(&self.evidence) {
            if column.header.is_empty() {
                continue;
            }
            let (date_order, decimal_mark) = evidence.settle(&column.header)?;
            if let Some(Target { conventions, .. }) = &mut column.target {
                conventions.date_order = date_order.or(conventions.date_order);
                conventions.decimal_mark = decimal_mark.or(conventions.decimal_mark);
            }
            if let Some(reported) = report(&mut layout.summary, column) {
                reported.date_order = date_order;
                reported.decimal_mark = decimal_mark;
            }
        }
        layout.summary.ignored_columns.extend(self.filled_without_header.into_iter().map(column_name));
        // A stray delimiter shifts cells even if the last one is empty. In a file of rejects all rows may have one.
        let is_rejects = layout.columns.iter().any(|column| column.header == REASON_COLUMN);
        if is_rejects || self.wider_than_header * 2 < layout.summary.total_rows {
            layout.max_width = Some(header.cells.width());
        }
        Ok(())
    }
}

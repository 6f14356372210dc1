//! Picks the sheet of a workbook that holds the users, and copies its rows to a temporary file.
//!
//! Both passes then read the copy, and the workbook's shared strings are freed before the import starts.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fs::File,
    io::{BufReader, Seek},
    panic::{AssertUnwindSafe, catch_unwind},
};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::{
    Context,
    package::{self, Traits, damaged},
    sheet_cell::{self, SheetCell},
    spool::{SpoolWriter, SpooledRows},
};
use crate::{
    backend::sheet::{
        error::{FileError, quoted},
        header::{HeaderSearch, empty_file},
        layout::{Format, Summary},
        limits::{HEADER_SEARCH_ROWS, MAX_COLUMNS, MAX_ROW_BYTES, MAX_ROWS},
        row::{Cells, Origin},
    },
    model::Code,
};

type Workbook = Xlsx<BufReader<File>>;
/// Row and column, from zero.
type Position = (u32, u32);

/// Past this, the workbook as a whole has not been calculated.
const MAX_UNCALCULATED_CELLS: usize = 100_000;

pub(super) fn unpack(mut file: File, context: &Context<'_>) -> Result<(SpooledRows, Summary), FileError> {
    let traits = package::inspect(&file)?;
    file.rewind()?;
    // The library does arithmetic on numbers from the file, and nothing of it is used after a panic.
    catch_unwind(AssertUnwindSafe(|| copy_sheet(file, &traits, context)))
        .unwrap_or_else(|_| Err(damaged("it holds impossible values")))
}

fn copy_sheet(file: File, traits: &Traits, context: &Context<'_>) -> Result<(SpooledRows, Summary), FileError> {
    let mut workbook = Xlsx::new(BufReader::new(file)).map_err(damaged)?;
    let sheet = choose_sheet(&mut workbook, context)?;
    let gaps = Gaps::find(&mut workbook, &sheet, traits)?;
    let mut spool = SpoolWriter::new()?;
    let mut rows = 0;
    each_row(&mut workbook, &sheet, &gaps, |number, cells| {
        rows += 1;
        if rows > MAX_ROWS + HEADER_SEARCH_ROWS as u64 {
            return Err(FileError::too_many_rows());
        }
        spool.write(number, cells).map(|()| true)
    })?;
    let ignored_sheets = workbook.sheet_names().into_iter().filter(|name| *name != sheet).collect();
    Ok((spool.finish()?, Summary { sheet: Some(sheet), ignored_sheets, ..Summary::new(Format::Xlsx) }))
}

/// The sheet asked for, or else the only visible one with a header and rows below it.
fn choose_sheet(workbook: &mut Workbook, context: &Context<'_>) -> Result<String, FileError> {
    let sheets: Vec<_> =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).cloned().collect();
    if let Some(wanted) = &context.settings.sheet {
        let found = sheets.iter().find(|sheet| sheet.name.trim().to_lowercase() == wanted.trim().to_lowercase());
        return found.map(|sheet| sheet.name.clone()).ok_or_else(|| {
            let names = listed(sheets.iter().map(|sheet| &sheet.name));
            FileError::new(Code::UnknownSheet, format!("the workbook has no sheet {}; it has {names}", quoted(wanted)))
        });
    }
    let mut by_promise = BTreeMap::<Promise, Vec<String>>::new();
    for sheet in sheets.into_iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        by_promise.entry(promise(workbook, &sheet.name, context)?).or_default().push(sheet.name);
    }
    let (promise, mut best) = by_promise.pop_last().ok_or_else(empty_file)?;
    if best.len() > 1 && promise >= Promise::OneField {
        let message = format!("several sheets hold users ({}); set sheet to the one to import", listed(best.iter()));
        return Err(FileError::new(Code::SeveralSheets, message));
    }
    Ok(best.swap_remove(0))
}

fn listed<'a>(names: impl Iterator<Item = &'a String>) -> String {
    names.take(20).map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
}

/// How much a sheet looks like the one to import.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Promise {
    Empty,
    NoHeader,
    OnlyHeader,
    /// As on a sheet of instructions that lists the fields.
    OneField,
    Table,
}

fn promise(workbook: &mut Workbook, sheet: &str, context: &Context<'_>) -> Result<Promise, FileError> {
    let mut search = HeaderSearch::new(&context.names);
    let mut last_row = 0;
    each_row(workbook, sheet, &Gaps::default(), |number, cells| {
        last_row = number;
        Ok(search.consider(number, cells))
    })?;
    Ok(match search.finish() {
        Err(_) if last_row == 0 => Promise::Empty,
        Err(_) => Promise::NoHeader,
        Ok(header) if header.row == last_row => Promise::OnlyHeader,
        Ok(header) if header.fields_named == 1 => Promise::OneField,
        Ok(_) => Promise::Table,
    })
}

/// Cells that the library reads as empty although the sheet does not show them so.
#[derive(Default)]
struct Gaps {
    /// The last row of each merge that runs down from a cell.
    merged_down: HashMap<Position, u32>,
    uncalculated: BTreeSet<Position>,
}

impl Gaps {
    fn find(workbook: &mut Workbook, sheet: &str, traits: &Traits) -> Result<Self, FileError> {
        let mut gaps = Self::default();
        if traits.merged_cells {
            let merges = workbook.merge_cells_by_sheet_name(sheet).map_err(damaged)?;
            gaps.merged_down.extend(merges.iter().map(|merge| (merge.start, merge.end.0)));
        }
        if traits.uncalculated_formulas {
            let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
            while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
                if cell.formula.is_some() && cell.value == DataRef::Empty {
                    gaps.uncalculated.insert(cell.pos);
                }
                if gaps.uncalculated.len() > MAX_UNCALCULATED_CELLS {
                    return Err(damaged("its formulas have never been calculated"));
                }
            }
        }
        Ok(gaps)
    }
}

/// Hands each filled row to `take`, for as long as that asks for more.
fn each_row(
    workbook: &mut Workbook,
    sheet: &str,
    gaps: &Gaps,
    mut take: impl FnMut(u64, &Cells) -> Result<bool, FileError>,
) -> Result<(), FileError> {
    let is_1904 = workbook.has_1904_epoch();
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut row = RowBuilder::default();
    while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(damaged)? {
        let position = cell.get_position();
        let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
        let value = match sheet_cell::read(cell.get_value(), format, is_1904) {
            Some(value) => value,
            None if gaps.uncalculated.contains(&position) => ("formula without a result".into(), Origin::Error),
            None => continue,
        };
        if position.0 < row.index {
            return Err(damaged("its rows are out of order"));
        }
        if position.0 > row.index && !row.hand_over(&mut take)? {
            return Ok(());
        }
        row.add(position, value, gaps)?;
    }
    row.hand_over(&mut take).map(drop)
}

/// Gathers the cells of one row, which come one at a time and without the empty ones.
#[derive(Default)]
struct RowBuilder {
    index: u32,
    values: Vec<Option<SheetCell>>,
    bytes: usize,
    /// By column: a merged cell's last row and its value.
    merged: BTreeMap<usize, (u32, SheetCell)>,
    cells: Cells,
}

impl RowBuilder {
    fn number(&self) -> u64 {
        u64::from(self.index) + 1
    }

    fn add(&mut self, position: Position, value: SheetCell, gaps: &Gaps) -> Result<(), FileError> {
        self.index = position.0;
        let column = position.1 as usize;
        if column >= MAX_COLUMNS {
            return Err(FileError::too_many_columns(self.number()));
        }
        self.bytes += value.0.len();
        if self.bytes > MAX_ROW_BYTES {
            return Err(FileError::row_too_large(self.number()));
        }
        if let Some(&last_row) = gaps.merged_down.get(&position) {
            self.merged.insert(column, (last_row, value.clone()));
        }
        *slot(&mut self.values, column) = Some(value);
        Ok(())
    }

    fn hand_over(&mut self, take: &mut impl FnMut(u64, &Cells) -> Result<bool, FileError>) -> Result<bool, FileError> {
        let number = self.number();
        self.merged.retain(|_, (last_row, _)| *last_row >= self.index);
        for (&column, (_, value)) in &self.merged {
            slot(&mut self.values, column).get_or_insert_with(|| value.clone());
        }
        self.cells.clear();
        self.bytes = 0;
        for value in self.values.drain(..) {
            match value.unwrap_or((String::new(), Origin::Typed)) {
                (text, Origin::Typed) => self.cells.push_written(&text, number)?,
                (text, origin) => self.cells.push(&text, origin, number)?,
            }
        }
        if self.cells.is_blank() { Ok(true) } else { take(number, &self.cells) }
    }
}

fn slot(values: &mut Vec<Option<SheetCell>>, column: usize) -> &mut Option<SheetCell> {
    if values.len() <= column {
        values.resize(column + 1, None);
    }
    &mut values[column]
}

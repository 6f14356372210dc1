//! Settles a column's date order and decimal mark from those of its cells that have only one reading.

use super::{Conventions, DateOrder, DecimalMark, Readings, date, list, number};
use crate::{
    backend::sheet::{
        catalog::Kind,
        error::{FileError, quoted},
        row::{Cell, Origin},
    },
    model::Code,
};

#[derive(Default)]
pub struct ColumnEvidence {
    dates: Evidence,
    numbers: Evidence,
}

impl ColumnEvidence {
    /// `given` is what the options say, which needs no evidence.
    pub fn observe(&mut self, row: u64, cell: Cell<'_>, kind: &Kind, given: Conventions) {
        if !matches!(cell.origin, Origin::Typed | Origin::Guarded) {
            return;
        }
        match kind {
            Kind::Number | Kind::Integer if given.decimal_mark.is_none() && cell.text.contains(['.', ',']) => {
                self.numbers.note(row, cell.text, number::readings(cell.text));
            }
            Kind::Date | Kind::DateTime if !fixes_day_and_month(given) && !starts_with_year(cell.text) => {
                self.dates.note(row, cell.text, date::readings(cell.text, given));
            }
            Kind::Array(item) if matches!(**item, Kind::Number | Kind::Integer | Kind::Date | Kind::DateTime) => {
                for text in list::written_items(cell) {
                    self.observe(row, Cell { text: &text, ..cell }, item, given);
                }
            }
            _ => {}
        }
    }

    /// What the cells have shown, or a refusal if some cell is left with two readings.
    pub fn settle(&self, header: &str) -> Result<(Option<DateOrder>, Option<DecimalMark>), FileError> {
        let refusal =
            |code, doubt: String, remedy| FileError::new(code, format!("column {}: {doubt}; {remedy}", quoted(header)));
        let order = self
            .dates
            .verdict(["the day first", "the month first"])
            .map_err(|doubt| refusal(Code::AmbiguousDate, doubt, "set dateFormat to DD/MM/YYYY or MM/DD/YYYY"))?;
        let mark = self
            .numbers
            .verdict(["a decimal point", "a decimal comma"])
            .map_err(|doubt| refusal(Code::AmbiguousNumber, doubt, "set decimalSeparator to a point or a comma"))?;
        Ok((
            order.map(|side| [DateOrder::DayFirst, DateOrder::MonthFirst][side]),
            mark.map(|side| [DecimalMark::Point, DecimalMark::Comma][side]),
        ))
    }
}

fn fixes_day_and_month(given: Conventions) -> bool {
    matches!(given.date_order, Some(DateOrder::DayFirst | DateOrder::MonthFirst))
}

fn starts_with_year(text: &str) -> bool {
    text.as_bytes().first_chunk::<4>().is_some_and(|start| start.iter().all(u8::is_ascii_digit))
}

/// The first cell of each sort, worded for a message.
#[derive(Default)]
struct Evidence {
    only: [Option<String>; 2],
    either: Option<String>,
}

impl Evidence {
    fn note<T: PartialEq>(&mut self, row: u64, text: &str, readings: Readings<T>) {
        let example = match readings {
            [Some(_), None] => &mut self.only[0],
            [None, Some(_)] => &mut self.only[1],
            [first, second] if first != second => &mut self.either,
            _ => return,
        };
        example.get_or_insert_with(|| format!("{} in row {row}", quoted(text)));
    }

    /// Which of the two conventions the column follows.
    fn verdict(&self, [first, second]: [&str; 2]) -> Result<Option<usize>, String> {
        match (&self.only, &self.either) {
            ([Some(_), None], _) => Ok(Some(0)),
            ([None, Some(_)], _) => Ok(Some(1)),
            (_, None) => Ok(None),
            ([None, None], Some(either)) => Err(format!(
                "{either} is ambiguous: it can be read with {first} or {second}, and no other cell settles which"
            )),
            ([Some(one), Some(other)], Some(either)) => {
                Err(format!("{either} is ambiguous, because {one} has {first} but {other} has {second}"))
            }
        }
    }
}

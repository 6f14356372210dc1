//! The text of a workbook's cell, and what kind of cell it was.

use calamine::{DataRef, ExcelDateTime, NumberFormat};
use jiff::SignedDuration;
use jiff::civil::{self, Time};

use crate::backend::sheet::row::Origin;
use crate::backend::sheet::value;

pub(super) type SheetCell = (String, Origin);

/// A spreadsheet keeps 15 digits and turns the rest into zeros.
const FIRST_ROUNDED_NUMBER: f64 = 1e15;
const DAY_MILLIS: f64 = 86_400_000.0;
/// The 1900 system counts a 29 February 1900, which there never was.
const PHANTOM_LEAP_DAY: f64 = 60.0;

pub(super) fn read(data: &DataRef<'_>, format: Option<&NumberFormat>, is_1904: bool) -> Option<SheetCell> {
    let code = format.map_or("General", |format| format.format_code.as_str());
    let cell = match data {
        DataRef::Empty => return None,
        DataRef::SharedString(text) => ((*text).to_owned(), Origin::Typed),
        DataRef::String(text) | DataRef::DurationIso(text) => (text.clone(), Origin::Typed),
        DataRef::Bool(truth) => ((if *truth { "TRUE" } else { "FALSE" }).to_owned(), Origin::Boolean),
        DataRef::Int(whole) => number(*whole as f64, code),
        DataRef::Float(value) => number(*value, code),
        DataRef::DateTime(serial) => {
            date(serial, is_1904).unwrap_or_else(|| ("date out of range".into(), Origin::Error))
        }
        DataRef::DateTimeIso(text) => (text.clone(), Origin::Date),
        DataRef::Error(error) => (error.to_string(), Origin::Error),
    };
    Some(cell).filter(|(text, _)| !text.is_empty())
}

fn number(value: f64, code: &str) -> SheetCell {
    let Some(plain) = value::from_float(value) else { return ("#NUM!".into(), Origin::Error) };
    if value.abs() >= FIRST_ROUNDED_NUMBER {
        return (format!("{value:E}").replace('E', "E+"), Origin::Number { value, as_shown: false });
    }
    let shown = if code.eq_ignore_ascii_case("general") || code == "@" || (code == "0" && plain.is_i64()) {
        Some(plain.to_string())
    } else {
        plain.as_u64().and_then(|whole| masked(whole, code))
    };
    let origin = Origin::Number { value, as_shown: shown.is_some() };
    (shown.unwrap_or_else(|| plain.to_string()), origin)
}

/// A whole number as formats for codes show it, such as `00000` or `"+39 "000\-0000`. `None` for any other format.
fn masked(whole: u64, code: &str) -> Option<String> {
    enum Mark {
        Digit { pads: bool },
        Literal(char),
    }
    let mut marks = Vec::new();
    let mut chars = code.chars();
    while let Some(c) = chars.next() {
        match c {
            '0' | '#' => marks.push(Mark::Digit { pads: c == '0' }),
            '"' => marks.extend(chars.by_ref().take_while(|&c| c != '"').map(Mark::Literal)),
            '\\' => marks.push(Mark::Literal(chars.next()?)),
            '+' | '-' | '(' | ')' | ' ' => marks.push(Mark::Literal(c)),
            _ => return None,
        }
    }
    let first_digit = marks.iter().position(|mark| matches!(mark, Mark::Digit { .. }))?;
    let mut digits = whole.to_string();
    let mut backwards = Vec::new();
    for (index, mark) in marks.iter().enumerate().rev() {
        match *mark {
            Mark::Literal(c) => backwards.push(c),
            Mark::Digit { pads } => backwards.extend(digits.pop().or(pads.then_some('0'))),
        }
        if index == first_digit {
            backwards.extend(digits.drain(..).rev());
        }
    }
    Some(backwards.iter().rev().collect::<String>().trim().to_owned())
}

fn date(serial: &ExcelDateTime, is_1904: bool) -> Option<SheetCell> {
    let days = Some(serial.as_f64()).filter(|days| (0.0..3e6).contains(days))?;
    let millis = (days * DAY_MILLIS).round() as i64;
    if serial.is_duration() || days < 1.0 {
        let seconds = millis / 1000;
        return Some((format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60), Origin::Date));
    }
    let day_zero = match days.floor() {
        _ if is_1904 => civil::date(1904, 1, 1),
        PHANTOM_LEAP_DAY => return None,
        ..PHANTOM_LEAP_DAY => civil::date(1899, 12, 31),
        _ => civil::date(1899, 12, 30),
    };
    let moment = day_zero.to_datetime(Time::midnight()).checked_add(SignedDuration::from_millis(millis)).ok()?;
    let text = if moment.time() == Time::midnight() { moment.date().to_string() } else { moment.to_string() };
    Some((text, Origin::Date))
}

//! Dates and times as people write them, in English and Italian.

use jiff::SignedDuration;
use jiff::civil::{Date, Time};
use serde::{Deserialize, Serialize};

use super::{Conventions, Readings};

const NOT_A_DATE: &str = "is not a date; write it like 2031-01-15 or 2031-01-15T10:00:00Z";
const SERIAL_NUMBER: &str = "is a number, not a date; format the column as dates, or write it like 2031-01-15";
const SHORT_YEAR: &str =
    "has a two-digit year; write all four digits, or set a dateFormat with the century, such as DD/MM/20YY";
const UNKNOWN_TIME: &str = "has a time or time zone that is not understood; write it like 10:00:00Z or 10:00+01:00";

const MONTHS: [[&str; 2]; 12] = [
    ["january", "gennaio"],
    ["february", "febbraio"],
    ["march", "marzo"],
    ["april", "aprile"],
    ["may", "maggio"],
    ["june", "giugno"],
    ["july", "luglio"],
    ["august", "agosto"],
    ["september", "settembre"],
    ["october", "ottobre"],
    ["november", "novembre"],
    ["december", "dicembre"],
];
const WEEKDAYS: [[&str; 2]; 7] = [
    ["monday", "lunedì"],
    ["tuesday", "martedì"],
    ["wednesday", "mercoledì"],
    ["thursday", "giovedì"],
    ["friday", "venerdì"],
    ["saturday", "sabato"],
    ["sunday", "domenica"],
];
const FILLERS: [&str; 11] = ["t", "st", "nd", "rd", "th", "of", "the", "at", "º", "alle", "ore"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(clippy::enum_variant_names, reason = "the names are those of the API")]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
    YearFirst,
}

/// The instant in UTC, to the millisecond. A time without a zone is in UTC.
pub(super) fn date_time(text: &str, conventions: Conventions) -> Result<String, String> {
    let (date, time, offset) = parse(text, conventions)?;
    let utc = date.to_datetime(time).checked_sub(offset).ok().filter(|utc| utc.year() >= 0).ok_or(NOT_A_DATE)?;
    Ok(format!("{utc:.3}Z"))
}

pub(super) fn date(text: &str, conventions: Conventions) -> Result<String, String> {
    match parse(text, conventions)? {
        (date, time, _) if time == Time::midnight() => Ok(date.to_string()),
        _ => Err("has a time of day, where only a date is expected".into()),
    }
}

/// With the day first, and with the month first.
pub(super) fn readings(text: &str, conventions: Conventions) -> Readings<Date> {
    calendar_readings(split_time(text).0, conventions).unwrap_or_default()
}

fn parse(text: &str, conventions: Conventions) -> Result<(Date, Time, SignedDuration), String> {
    let (calendar, clock) = split_time(text);
    let date = match (calendar_readings(calendar, conventions)?, conventions.date_order) {
        ([None, None], _) => return Err("is not a day in the calendar".into()),
        ([day_first, _], Some(DateOrder::DayFirst)) => day_first.ok_or("is not a date with the day first")?,
        ([_, month_first], Some(DateOrder::MonthFirst)) => month_first.ok_or("is not a date with the month first")?,
        ([Some(day_first), Some(month_first)], _) if day_first != month_first => {
            return Err(format!("could be {day_first} or {month_first}; set dateFormat to DD/MM/YYYY or MM/DD/YYYY"));
        }
        ([Some(only), _] | [None, Some(only)], _) => only,
    };
    if clock.is_empty() {
        return Ok((date, Time::midnight(), SignedDuration::ZERO));
    }
    let (time, offset) = time_and_offset(clock).ok_or(UNKNOWN_TIME)?;
    Ok((date, time, offset))
}

/// The time starts with the digits before the first colon.
fn split_time(text: &str) -> (&str, &str) {
    let Some(colon) = text.find(':') else { return (text, "") };
    text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len())
}

fn calendar_readings(text: &str, conventions: Conventions) -> Result<Readings<Date>, &'static str> {
    let parts = Parts::of(text).ok_or(NOT_A_DATE)?;
    let day_in = |year: &str, month: Option<i8>, day: &str| {
        let century = match year.len() {
            4 => 0,
            2 => conventions.century.ok_or(SHORT_YEAR)?,
            _ => return Err(NOT_A_DATE),
        };
        let date = || Date::new(century + year.parse::<i16>().ok()?, month?, day.parse().ok()?).ok();
        Ok(date())
    };
    let starts_with_year = |first: &str, last: &str| {
        first.len() == 4 || (last.len() != 4 && conventions.date_order == Some(DateOrder::YearFirst))
    };
    let certain = match (parts.month, &parts.numbers[..parts.count]) {
        (None, &[year, month, day]) if starts_with_year(year, day) => day_in(year, month.parse().ok(), day)?,
        (None, &[first, second, year]) => {
            return Ok([day_in(year, second.parse().ok(), first)?, day_in(year, first.parse().ok(), second)?]);
        }
        (Some(month), &[year, day]) if starts_with_year(year, day) => day_in(year, Some(month), day)?,
        (Some(month), &[day, year]) => day_in(year, Some(month), day)?,
        (None, &[digits]) if digits.len() == 8 && matches!(&digits[..2], "19" | "20") => {
            day_in(&digits[..4], digits[4..6].parse().ok(), &digits[6..])?
        }
        (None, _) if text.parse::<f64>().is_ok() => return Err(SERIAL_NUMBER),
        _ => return Err(NOT_A_DATE),
    };
    Ok([certain, certain])
}

/// The numbers in a date, and its month if that is spelled out.
#[derive(Default)]
struct Parts<'a> {
    numbers: [&'a str; 3],
    count: usize,
    month: Option<i8>,
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let mut parts = Self::default();
        let mut rest = text;
        while let Some(first) = rest.chars().next() {
            if first.is_ascii_digit() {
                *parts.numbers.get_mut(parts.count)? = take(&mut rest, |c| c.is_ascii_digit());
                parts.count += 1;
            } else if first.is_alphabetic() {
                parts.add_word(take(&mut rest, char::is_alphabetic))?;
            } else if take(&mut rest, |c| matches!(c, ' ' | '/' | '-' | '.' | ',' | '°' | '–')).is_empty() {
                return None;
            }
        }
        Some(parts)
    }

    fn add_word(&mut self, word: &str) -> Option<()> {
        if FILLERS.iter().any(|filler| filler.eq_ignore_ascii_case(word)) {
            return Some(());
        }
        let word = word.to_lowercase();
        let is_start_of = |names: &[&str; 2]| word.len() >= 3 && names.iter().any(|name| name.starts_with(&word));
        match (1..).zip(&MONTHS).find(|(_, names)| is_start_of(names)) {
            // An earlier "mar" was the Italian Tuesday.
            Some((month, _)) if matches!(self.month, None | Some(3)) => self.month = Some(month),
            None if WEEKDAYS.iter().any(is_start_of) => {}
            _ => return None,
        }
        Some(())
    }
}

fn take<'a>(rest: &mut &'a str, wanted: impl Fn(char) -> bool) -> &'a str {
    let taken;
    (taken, *rest) = rest.split_at(rest.find(|c| !wanted(c)).unwrap_or(rest.len()));
    taken
}

fn time_and_offset(text: &str) -> Option<(Time, SignedDuration)> {
    let mut rest = text;
    let mut clock = take(&mut rest, |c| c.is_ascii_digit() || c == ':').split(':');
    let mut hour: i8 = clock.next()?.parse().ok()?;
    let minute = two_digits(clock.next()?)?;
    let seconds = clock.next();
    let mut millisecond = 0;
    if seconds.is_some()
        && let Some(fraction) = rest.strip_prefix(['.', ','])
    {
        rest = fraction;
        let digits = take(&mut rest, |c| c.is_ascii_digit());
        millisecond = digits.bytes().zip([100, 10, 1]).map(|(digit, worth)| i32::from(digit - b'0') * worth).sum();
    }
    rest = rest.trim_start();
    for (mark, hours) in [("am", 0), ("pm", 12), ("a.m.", 0), ("p.m.", 12)] {
        if let Some(after) = strip_word(rest, mark) {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + hours)?;
            rest = after;
            break;
        }
    }
    let time = Time::new(hour, minute, seconds.map_or(Some(0), two_digits)?, millisecond * 1_000_000).ok()?;
    clock.next().is_none().then_some((time, offset(rest)?))
}

fn offset(text: &str) -> Option<SignedDuration> {
    let text = ["z", "utc", "gmt"].into_iter().find_map(|zone| strip_word(text, zone)).unwrap_or(text);
    if text.is_empty() {
        return Some(SignedDuration::ZERO);
    }
    let digits = text.strip_prefix(['+', '-', '−'])?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == 4 => digits.split_at_checked(2)?,
        None => (digits, "00"),
    };
    let hours = hours.parse::<u8>().ok().filter(|hours| *hours < 24)?;
    let minutes = i64::from(hours) * 60 + i64::from(two_digits(minutes).filter(|minutes| *minutes < 60)?);
    Some(SignedDuration::from_mins(if text.starts_with('+') { minutes } else { -minutes }))
}

fn two_digits(text: &str) -> Option<i8> {
    matches!(text.as_bytes(), [b'0'..=b'9', b'0'..=b'9']).then(|| text.parse().ok())?
}

fn strip_word<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(word.len())?;
    start.eq_ignore_ascii_case(word).then(|| rest.trim_start())
}

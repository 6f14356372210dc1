//! Numbers with a decimal point or comma, and with or without grouped thousands.

use serde::{Deserialize, Serialize};
use serde_json::Number;

use super::Readings;
use crate::backend::sheet::row::{Cell, Origin};

pub(super) const LOST_DIGITS: &str =
    "has been shortened by a spreadsheet and has lost digits; format the column as text and type it again";

/// Up to here a float holds every whole number.
const EXACT_FLOATS: f64 = (1u64 << 53) as f64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum DecimalMark {
    Point,
    Comma,
}

pub(super) fn number(cell: Cell<'_>, mark: Option<DecimalMark>) -> Result<Number, String> {
    if let Origin::Number { value, .. } = cell.origin {
        return from_float(value).ok_or_else(|| "is not a number".into());
    }
    if let Ok(whole) = cell.text.parse::<i64>() {
        return Ok(whole.into());
    }
    match (readings(cell.text), mark) {
        ([None, None], _) if all_digits(cell.text) && !cell.text.is_empty() => {
            Err("has more digits than a number can hold".into())
        }
        ([None, None], _) => Err("is not a number".into()),
        ([point, _], Some(DecimalMark::Point)) => point.ok_or_else(|| "is not a number with a decimal point".into()),
        ([_, comma], Some(DecimalMark::Comma)) => comma.ok_or_else(|| "is not a number with a decimal comma".into()),
        ([Some(point), Some(comma)], None) if point != comma => {
            Err(format!("could be {point} or {comma}; set decimalSeparator"))
        }
        ([Some(only), _] | [None, Some(only)], None) => Ok(only),
    }
}

pub(super) fn integer(cell: Cell<'_>, mark: Option<DecimalMark>) -> Result<Number, String> {
    if is_rounded_for_display(cell.text) {
        return Err(LOST_DIGITS.into());
    }
    let number = number(cell, mark)?;
    if number.as_f64().is_some_and(|value| value.fract() == 0.0) {
        Ok(number)
    } else {
        Err("is not a whole number".into())
    }
}

/// With a decimal point, and with a decimal comma.
pub(super) fn readings(text: &str) -> Readings<Number> {
    [read(text, '.', ','), read(text, ',', '.')]
}

fn read(text: &str, decimal: char, grouping: char) -> Option<Number> {
    let in_brackets = || text.strip_prefix('(')?.strip_suffix(')');
    let (sign, unsigned) = match text.strip_prefix(['-', '−']).or_else(in_brackets) {
        Some(unsigned) => ("-", unsigned),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (mantissa, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = mantissa.split_once(decimal).unwrap_or((mantissa, ""));
    if !all_digits(fraction) || (whole.is_empty() && fraction.is_empty()) {
        return None;
    }
    let mut plain = String::with_capacity(text.len() + 1);
    plain.push_str(sign);
    match whole.chars().find(|c| !c.is_ascii_digit()) {
        None => plain.push_str(whole),
        Some(separator) if exponent.is_empty() && is_grouped(whole, separator, grouping) => {
            plain.extend(whole.split(separator));
        }
        Some(_) => return None,
    }
    if exponent.is_empty() && !whole.is_empty() && fraction.bytes().all(|digit| digit == b'0') {
        return Number::from_i128(plain.parse().ok()?);
    }
    plain.extend([".", fraction, exponent]);
    from_float(plain.parse().ok()?)
}

fn is_grouped(whole: &str, separator: char, grouping: char) -> bool {
    let mut groups = whole.split(separator);
    let first = groups.next().unwrap_or_default();
    (separator == grouping || matches!(separator, ' ' | '\u{2009}' | '\'' | '’'))
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && all_digits(group))
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// 12.0 becomes 12: a spreadsheet does not tell them apart.
pub fn from_float(value: f64) -> Option<Number> {
    if value.fract() == 0.0 && value.abs() < EXACT_FLOATS {
        Some((value as i64).into())
    } else {
        Number::from_f64(value)
    }
}

/// The number in a spelling that has one reading: 1.234 gets a fourth decimal, since no group of thousands has four.
pub fn unambiguous_text(number: &Number) -> String {
    let mut text = number.to_string();
    if is_grouped(text.trim_start_matches('-'), '.', '.') && text.contains('.') {
        text.push('0');
    }
    text
}

/// Whether this is how a spreadsheet abbreviates twelve digits or more, as in 1.23E+11.
pub(super) fn is_rounded_for_display(text: &str) -> bool {
    let text = text.strip_prefix('-').unwrap_or(text);
    if !matches!(text.as_bytes(), [b'1'..=b'9', b'.' | b',' | b'E', ..]) {
        return false;
    }
    text.split_once("E+").is_some_and(|(mantissa, exponent)| {
        all_digits(mantissa.get(2..).unwrap_or_default()) && exponent.parse::<u16>().is_ok_and(|power| power >= 11)
    })
}

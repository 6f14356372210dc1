//! What a user can say about a file that the file does not say itself.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use serde::{Deserialize, Serialize};

use super::{
    error::{FileError, quoted},
    value::{Conventions, DateOrder, DecimalMark},
};
use crate::model::Code;

/// The delimiters that are recognised without an option, in order of preference.
pub(super) const COMMON_DELIMITERS: [&str; 4] = [",", ";", "\t", "|"];

/// The options as typed. An empty one counts as not given.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ReadOptions {
    pub delimiter: Option<String>,
    pub encoding: Option<String>,
    pub escape: Option<String>,
    pub date_format: Option<String>,
    pub decimal_separator: Option<String>,
    /// Which sheet of a workbook to read.
    pub sheet: Option<String>,
    /// The group of rows that name none.
    pub default_group: Option<String>,
}

/// How a quote is written inside a quoted cell.
#[derive(Clone, Debug)]
pub(super) enum Escape {
    Doubled,
    /// After this prefix, or doubled.
    Prefix(String),
    /// As it is: only a quote at the end of the cell closes it.
    None,
}

/// The options, understood.
pub(super) struct Settings {
    pub delimiter: Option<String>,
    pub encoding: Option<&'static Encoding>,
    pub escape: Escape,
    pub conventions: Conventions,
    pub sheet: Option<String>,
    pub default_group: Option<String>,
}

impl ReadOptions {
    pub fn validate(&self) -> Result<(), FileError> {
        self.settings().map(drop)
    }

    pub(super) fn settings(&self) -> Result<Settings, FileError> {
        let delimiter = given(&self.delimiter).map(parse_delimiter).transpose()?;
        let escape = given(&self.escape).map_or(Ok(Escape::Doubled), parse_escape)?;
        let date_format = given(&self.date_format).map(parse_date_format).transpose()?;
        Ok(Settings {
            delimiter,
            encoding: given(&self.encoding).map_or(Ok(None), parse_encoding)?,
            escape,
            conventions: Conventions {
                date_order: date_format.map(|(order, _)| order),
                century: date_format.and_then(|(_, century)| century),
                decimal_mark: given(&self.decimal_separator).map(parse_decimal_mark).transpose()?,
            },
            sheet: given(&self.sheet).map(str::to_owned),
            default_group: given(&self.default_group).map(str::to_owned),
        })
    }
}

fn given(option: &Option<String>) -> Option<&str> {
    option.as_deref().filter(|text| !text.is_empty())
}

pub(super) fn invalid(name: &str, value: &str, expected: &str) -> FileError {
    FileError::new(Code::InvalidOption, format!("{name} cannot be {}: {expected}", quoted(value)))
}

fn is_short_mark(text: &str) -> bool {
    (1..=10).contains(&text.chars().count()) && !text.contains(['"', '\r', '\n'])
}

pub(super) fn parse_delimiter(text: &str) -> Result<String, FileError> {
    let delimiter = match text.to_ascii_lowercase().as_str() {
        "tab" | "\\t" => "\t",
        "comma" => ",",
        "semicolon" => ";",
        "pipe" => "|",
        _ if is_short_mark(text) => text,
        _ => return Err(invalid("delimiter", text, "give 1 to 10 characters, without quotes or line breaks")),
    };
    Ok(delimiter.to_owned())
}

fn parse_escape(text: &str) -> Result<Escape, FileError> {
    match text {
        "\"" => Ok(Escape::Doubled),
        "null" => Ok(Escape::None),
        _ if is_short_mark(text) => Ok(Escape::Prefix(text.to_owned())),
        _ => Err(invalid("escape", text, "give a quote, null, or 1 to 10 other characters")),
    }
}

fn parse_encoding(text: &str) -> Result<Option<&'static Encoding>, FileError> {
    let label = text.trim().to_ascii_lowercase();
    match label.replace(['-', '_'], "").as_str() {
        // ASCII says nothing about the bytes on which encodings differ.
        "ascii" | "usascii" => Ok(None),
        "ucs2" | "utf16" | "utf16le" => Ok(Some(UTF_16LE)),
        "utf16be" => Ok(Some(UTF_16BE)),
        "base64" | "hex" => Err(invalid("encoding", text, "it is not a text encoding; send the file itself")),
        compact => [label.as_str(), compact]
            .into_iter()
            .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
            .map(Some)
            .ok_or_else(|| invalid("encoding", text, "give one such as utf8, utf16le, latin1 or windows-1250")),
    }
}

fn parse_decimal_mark(text: &str) -> Result<DecimalMark, FileError> {
    match text.trim().to_ascii_lowercase().as_str() {
        "." | "point" | "dot" => Ok(DecimalMark::Point),
        "," | "comma" => Ok(DecimalMark::Comma),
        _ => Err(invalid("decimalSeparator", text, "give a point or a comma")),
    }
}

/// Only the order of day, month and year matters, and the century in `19YY` or `20YY`.
fn parse_date_format(text: &str) -> Result<(DateOrder, Option<i16>), FileError> {
    let pattern = text.to_ascii_lowercase();
    let mut letters: Vec<char> = pattern.chars().filter(char::is_ascii_alphabetic).collect();
    let word: String = letters.iter().collect();
    letters.dedup();
    let order = match (word.as_str(), letters.as_slice()) {
        ("dayfirst", _) | (_, ['d', 'm', 'y', ..] | ['g', 'm', 'a', ..]) => DateOrder::DayFirst,
        ("monthfirst", _) | (_, ['m', 'd', 'y', ..] | ['m', 'g', 'a', ..]) => DateOrder::MonthFirst,
        ("iso", _) | (_, ['y', 'm', 'd', ..] | ['a', 'm', 'g', ..]) => DateOrder::YearFirst,
        _ => return Err(invalid("dateFormat", text, "give one such as DD/MM/YYYY, MM/DD/YYYY or DD/MM/20YY")),
    };
    let century = [("19", 1900), ("20", 2000)].into_iter().find(|(digits, _)| pattern.contains(digits));
    Ok((order, century.map(|(_, century)| century)))
}

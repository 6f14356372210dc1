//! What the reader tidies in a cell, and the two guards with which a writer keeps text from harm.
//!
//! `'=1+1` keeps a spreadsheet from running the text. `'" padded "`, an apostrophe and a JSON string, keeps the reader
//! from tidying or interpreting it. Any other apostrophe is part of the text.

use std::borrow::Cow;

use icu_normalizer::ComposingNormalizerBorrowed;

pub(super) fn starts_like_formula(text: &str) -> bool {
    text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

pub(super) fn against_formula(text: &str) -> String {
    format!("'{text}")
}

pub(super) fn verbatim(text: &str) -> String {
    format!("'{}", serde_json::Value::from(text))
}

/// The text behind either guard, if the cell has one.
pub(super) fn unguard(cell: &str) -> Option<Cow<'_, str>> {
    let rest = cell.strip_prefix('\'')?;
    if starts_like_formula(rest) {
        return Some(Cow::Borrowed(rest));
    }
    serde_json::from_str(rest).ok().map(Cow::Owned)
}

/// Removes the differences that come from where a text was typed or pasted, and that nobody can see.
pub(super) fn tidy(cell: &str) -> Cow<'_, str> {
    // Nearly every cell takes this way. Without an early exit the check runs many bytes at a time.
    if cell.bytes().fold(true, |printable, byte| printable & matches!(byte, b' '..=b'~')) {
        return Cow::Borrowed(cell.trim_ascii());
    }
    let mut cell = Cow::Borrowed(cell.trim_matches(is_padding));
    if cell.contains('\r') {
        cell = cell.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    if cell.contains(NO_BREAK_SPACES) {
        cell = cell.replace(NO_BREAK_SPACES, " ").into();
    }
    // Only then: composing also swaps some ideographs for others, which would respell names.
    if cell.contains(is_detached_mark) {
        cell = ComposingNormalizerBorrowed::new_nfc().normalize(&cell).into_owned().into();
    }
    cell
}

const NO_BREAK_SPACES: [char; 2] = ['\u{a0}', '\u{202f}'];

/// White space, the fill of fixed-width and DOS files, and zero-width and direction marks.
fn is_padding(c: char) -> bool {
    c.is_whitespace()
        || matches!(c, '\0' | '\u{1a}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}')
        || ('\u{202a}'..='\u{202e}').contains(&c)
}

/// Accents, Hangul vowels and kana voicing marks, as macOS splits them off.
fn is_detached_mark(c: char) -> bool {
    matches!(c, '\u{300}'..='\u{36f}' | '\u{1161}'..='\u{11c2}' | '\u{3099}' | '\u{309a}')
}

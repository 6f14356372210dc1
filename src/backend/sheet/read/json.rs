//! Cuts JSON into items before parsing them, so that memory stays flat and a bad item costs only itself.

use std::{collections::HashSet, fmt, marker::PhantomData};

use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::Value;

use super::text::TextStream;
use crate::{
    backend::sheet::{
        UNREAD_KEY,
        error::{FileError, RowError},
        layout::Format,
        limits::{MAX_JSON_DEPTH, MAX_ROW_BYTES},
        row::{Content, RawRow},
    },
    model::Code,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Framing {
    Array,
    Lines,
    /// Indented objects one after another, as `jq` prints them.
    Objects,
}

impl Framing {
    pub fn format(self) -> Format {
        if self == Self::Lines { Format::Ndjson } else { Format::Json }
    }
}

/// How the file is framed, if it is JSON at all: a CSV title may start with a bracket too.
pub(super) fn framing(head: &str) -> Option<Framing> {
    let head = head.trim_start();
    if let Some(inside) = head.strip_prefix('[') {
        let is_json = inside.trim_start().starts_with(['{', '[', ']', '"'])
            || inside.trim().is_empty()
            || inside.lines().take(2).any(|line| line.contains("{\"") && !line.contains("{\"\""));
        return is_json.then_some(Framing::Array);
    }
    let inside = head.strip_prefix('{')?;
    let mut values = serde_json::Deserializer::from_str(head).into_iter::<IgnoredAny>();
    let spans_lines = matches!(values.next(), Some(Ok(_))) && head[..values.byte_offset()].contains(['\r', '\n']);
    let opens_alone = inside.trim_start_matches(' ').starts_with(['\r', '\n']);
    Some(if spans_lines || opens_alone { Framing::Objects } else { Framing::Lines })
}

/// JSON below a comment or a code fence would otherwise be taken for CSV with a title.
pub(super) fn refuse_preamble(head: &str) -> Result<(), FileError> {
    let is_preamble =
        |line: &str| line.is_empty() || ["//", "/*", "#", "```"].iter().any(|mark| line.starts_with(mark));
    match head.split(['\r', '\n']).map(str::trim).find(|line| !is_preamble(line)) {
        Some(line) if framing(line).is_some() => {
            Err(FileError::new(Code::InvalidJson, "a comment or a code fence stands before the JSON; remove it"))
        }
        _ => Ok(()),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Position {
    Start,
    Inside,
    AfterArray,
}

pub(super) struct JsonItems {
    text: TextStream,
    framing: Framing,
    position: Position,
    number: u64,
    source: String,
}

impl JsonItems {
    pub fn new(text: TextStream, framing: Framing) -> Self {
        Self { text, framing, position: Position::Start, number: 0, source: String::new() }
    }

    pub fn restart(&mut self) -> Result<(), FileError> {
        self.position = Position::Start;
        self.number = 0;
        self.text.restart()
    }

    pub fn next_row(&mut self) -> Result<Option<RawRow>, FileError> {
        let row = |(number, source): (u64, &str)| RawRow {
            number,
            content: Content::Json { source: source.to_owned(), entries: checked_entries(source) },
        };
        Ok(self.next_source()?.map(row))
    }

    /// The number and the text of the next item.
    pub fn next_source(&mut self) -> Result<Option<(u64, &str)>, FileError> {
        loop {
            let pending = self.text.pending();
            let at_end = self.text.at_end();
            let number = self.number + 1;
            if self.framing != Framing::Lines {
                let spaces = pending.len() - pending.trim_start().len();
                if spaces > 0 {
                    self.text.consume(spaces);
                    continue;
                }
            }
            if pending.is_empty() && at_end {
                return if self.position == Position::Inside { Err(broken(number)) } else { Ok(None) };
            }
            if self.framing == Framing::Array && self.position != Position::Inside && !pending.is_empty() {
                if self.position == Position::AfterArray || !pending.starts_with('[') {
                    return Err(FileError::new(Code::InvalidJson, "text follows the end of the JSON array"));
                }
                self.text.consume(1);
                self.position = Position::Inside;
                continue;
            }
            let Some((length, ending)) = self.cut(pending, at_end, number)? else {
                if at_end {
                    return Err(broken(number));
                }
                if pending.len() > MAX_ROW_BYTES {
                    return Err(FileError::row_too_large(number));
                }
                self.text.fill()?;
                continue;
            };
            if length > MAX_ROW_BYTES {
                return Err(FileError::row_too_large(number));
            }
            if self.framing == Framing::Array && pending[length..].starts_with(']') {
                self.position = Position::AfterArray;
            }
            self.source.clear();
            self.source.push_str(pending[..length].trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'));
            self.text.consume(length + ending);
            if self.framing == Framing::Lines || !self.source.is_empty() {
                self.number = number;
            }
            if !self.source.is_empty() {
                return Ok(Some((number, &self.source)));
            }
        }
    }

    /// The length of the first item and of what ends it, if `text` holds all of that.
    fn cut(&self, text: &str, at_end: bool, number: u64) -> Result<Option<(usize, usize)>, FileError> {
        if self.framing != Framing::Lines {
            return end_of_item(text, self.framing, number);
        }
        let (length, ending) = match memchr::memchr2(b'\r', b'\n', text.as_bytes()) {
            Some(end) if text[end..].starts_with("\r\n") => (end, 2),
            Some(end) if at_end || end + 1 < text.len() => (end, 1),
            None if at_end => (text.len(), 0),
            _ => return Ok(None),
        };
        // Only for its check of the nesting: a line that is broken in another way is a bad row.
        match end_of_item(&text[..length], Framing::Objects, number) {
            Err(error) if error.is_too_large() => Err(error),
            _ => Ok(Some((length, ending))),
        }
    }
}

/// Follows brackets and strings to the end of an item, without validating what is between them.
fn end_of_item(text: &str, framing: Framing, number: u64) -> Result<Option<(usize, usize)>, FileError> {
    let mut depth = 0;
    let mut in_string = false;
    let mut bytes = text.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => drop(bytes.next()),
            b'\n' if in_string => return Err(broken(number)),
            _ if in_string => {}
            b',' if depth == 0 => return Ok(Some((at, 1))),
            b']' if depth == 0 && framing == Framing::Array => return Ok(Some((at, 1))),
            b']' | b'}' if depth == 0 => return Err(broken(number)),
            b']' | b'}' if depth == 1 && framing == Framing::Objects => return Ok(Some((at + 1, 0))),
            b']' | b'}' => depth -= 1,
            b'[' | b'{' if depth == MAX_JSON_DEPTH => {
                let message = format!("item {number} is nested more than {MAX_JSON_DEPTH} levels deep");
                return Err(FileError::new(Code::NestedTooDeep, message));
            }
            b'[' | b'{' => depth += 1,
            _ => {}
        }
    }
    Ok(None)
}

fn broken(number: u64) -> FileError {
    let message = format!("the JSON is cut short or its brackets and quotes do not pair up, at item {number}");
    FileError::new(Code::InvalidJson, message)
}

fn checked_entries(source: &str) -> Result<Vec<(String, Value)>, RowError> {
    let refusal = |column: Option<&str>, reason: String| RowError { column: column.map(str::to_owned), reason };
    let entries = entries_of::<Value>(source).map_err(|error| {
        refusal(None, if error.is_data() { "not a JSON object".into() } else { format!("not valid JSON: {error}") })
    })?;
    let mut seen = HashSet::with_capacity(entries.len());
    for (key, _) in &entries {
        if key == UNREAD_KEY {
            return Err(refusal(Some(key), "replace the line with this text, corrected".into()));
        }
        if !seen.insert(key) {
            return Err(refusal(Some(key), "the key appears twice".into()));
        }
    }
    Ok(entries)
}

/// The members of an object in their order, repeated keys included.
pub fn entries_of<'a, V: Deserialize<'a>>(source: &'a str) -> serde_json::Result<Vec<(String, V)>> {
    struct Entries<V>(PhantomData<V>);

    impl<'de, V: Deserialize<'de>> Visitor<'de> for Entries<V> {
        type Value = Vec<(String, V)>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }

    let mut parser = serde_json::Deserializer::from_str(source);
    let entries = parser.deserialize_map(Entries(PhantomData))?;
    parser.end().map(|()| entries)
}

//! Dotted paths into a document.

use std::fmt;

use serde_json::Value;

use super::{Code, Error, Result, json::Object};

const MAX_SEGMENTS: usize = 8;

/// The empty path, which `Default` gives, is the value itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Path(String);

impl Path {
    pub fn parse(text: &str) -> Result<Self> {
        let well_formed = |segment: &str| {
            !segment.is_empty()
                && !segment.starts_with('$')
                && !segment.contains(|c: char| c == '"' || c == '\\' || c.is_control())
        };
        if !text.split('.').all(well_formed) {
            return Err(Error::new(Code::InvalidPath, format!("{text:?} is not a field name or a dotted path")));
        }
        if text.split('.').count() > MAX_SEGMENTS {
            return Err(Error::new(Code::InvalidPath, format!("{text:?} has more than {MAX_SEGMENTS} parts")));
        }
        Ok(Self(text.to_owned()))
    }

    /// A top-level field that Muster itself names.
    pub fn of(field: &'static str) -> Self {
        Self(field.to_owned())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn segments(&self) -> impl Iterator<Item = &str> {
        self.0.split_terminator('.')
    }

    /// The top-level field.
    pub fn root(&self) -> &str {
        self.segments().next().unwrap_or_default()
    }

    pub fn is_nested(&self) -> bool {
        self.0.contains('.')
    }

    /// Whether this is `other` or one of its parents.
    pub fn contains(&self, other: &Self) -> bool {
        other.0.strip_prefix(&self.0).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }

    /// The one value at this path; a number picks an array's element.
    pub fn get<'a>(&self, document: &'a Object) -> Option<&'a Value> {
        self.segments().skip(1).try_fold(document.get(self.root())?, child)
    }
}

/// The array position that a segment names, if it names one.
pub fn position(segment: &str) -> Option<usize> {
    segment.bytes().all(|byte| byte.is_ascii_digit()).then(|| segment.parse::<u16>().ok().map(usize::from)).flatten()
}

pub fn child<'a>(parent: &'a Value, segment: &str) -> Option<&'a Value> {
    match parent {
        Value::Array(items) => items.get(position(segment)?),
        _ => parent.get(segment),
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

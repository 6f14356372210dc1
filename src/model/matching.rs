//! How a store can search a text field. Encryption takes away patterns, or searching altogether.

use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matching {
    /// A field in the clear.
    Patterns,
    /// Encrypted and searchable: only a whole value is found, and case counts.
    Equality,
    /// Encrypted and not searchable.
    Nothing,
}

impl Matching {
    /// A filter for `pattern` ignoring case or, where patterns are refused, for the `text` that it was made from.
    pub fn filter(self, field: &str, pattern: &str, text: &str) -> Option<Value> {
        match self {
            Self::Patterns => Some(json!({ field: { "$regex": pattern, "$options": "i" } })),
            Self::Equality => Some(json!({ field: { "$in": spellings(text) } })),
            Self::Nothing => None,
        }
    }
}

/// The text as given and in lower case, which is as near as equality gets to ignoring case.
pub fn spellings(text: &str) -> Vec<String> {
    let mut spellings = vec![text.to_owned(), text.to_lowercase()];
    spellings.dedup();
    spellings
}

//! The languages of the account pages. Their English text is the key to every other.

use std::{collections::BTreeMap, sync::LazyLock};

use serde::Deserialize;
use serde_json::json;

use crate::model::locale::Locale;

const SOURCES: [(&str, &str); 2] = [
    ("en", include_str!("../../../templates/words/en.json")),
    ("it", include_str!("../../../templates/words/it.json")),
];

static LANGUAGES: LazyLock<[Words; SOURCES.len()]> =
    LazyLock::new(|| SOURCES.map(|(_, source)| serde_json::from_str(source).unwrap_or_default()));

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Words {
    pub pages: BTreeMap<String, String>,
    scripts: BTreeMap<String, String>,
    /// By error code.
    pub errors: BTreeMap<String, String>,
}

impl Words {
    pub fn for_scripts(&self) -> String {
        json!({ "texts": self.scripts, "errors": self.errors }).to_string()
    }
}

/// The language that serves a tag such as `it-CH`.
pub fn known(tag: &str) -> Option<&'static str> {
    let language = Locale::parse(tag.trim())?.language();
    SOURCES.iter().map(|(name, _)| *name).find(|name| *name == language)
}

pub fn of(language: &str) -> &'static Words {
    &LANGUAGES[SOURCES.iter().position(|(name, _)| *name == language).unwrap_or(0)]
}

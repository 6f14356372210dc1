//! A user's language.

use serde::{Deserialize, Serialize};

const MAX_BYTES: usize = 35;
pub const FALLBACK: &str = "en";

/// A tag such as `it` or `en-GB`. Any language may be named, whether or not there are texts in it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Locale(String);

impl TryFrom<String> for Locale {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let locale = Self(text.replace('_', "-"));
        let language = locale.language();
        let is_part = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric());
        let starts_well = (2..=3).contains(&language.len()) && language.bytes().all(|byte| byte.is_ascii_alphabetic());
        let is_tag = text.len() <= MAX_BYTES && starts_well && locale.0.split('-').all(is_part);
        is_tag.then_some(locale).ok_or("must be a language tag such as en or it-IT")
    }
}

impl Locale {
    pub fn parse(text: &str) -> Option<Self> {
        text.to_owned().try_into().ok()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn language(&self) -> String {
        self.0.split('-').next().unwrap_or_default().to_ascii_lowercase()
    }
}

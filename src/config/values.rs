//! Readers for the kinds of value that several groups of settings have.

use serde::de::DeserializeOwned;
use url::Url;

use super::{
    source::{Source, fault},
    text_file,
};
use crate::model::Result;

/// A JSON array, given in place or as the path of a file.
pub(super) fn json_list<T: DeserializeOwned>(source: &Source, name: &str) -> Result<Vec<T>> {
    let Some(mut text) = source.text(name) else { return Ok(Vec::new()) };
    if !text.starts_with('[') {
        let unreadable = |error| fault(name, format!("must be a JSON array or the path of a file with one: {error}"));
        text = text_file::read(&text).map_err(unreadable)?;
    }
    let mut reader = serde_json::Deserializer::from_str(&text);
    serde_path_to_error::deserialize(&mut reader).map_err(|error| fault(name, format!("cannot be used: {error}")))
}

pub(super) fn refuse_repeats<'a>(name: &str, keys: impl IntoIterator<Item = &'a str>) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    keys.into_iter().find(|key| !seen.insert(*key)).map_or(Ok(()), |key| Err(fault(name, format!("has {key:?} twice"))))
}

pub fn web_url(text: &str) -> Option<Url> {
    let is_plain = |url: &Url| url.username().is_empty() && url.password().is_none();
    Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https") && is_plain(url))
}

//! Where settings come from: an optional TOML file, and the environment, which wins.

use std::{collections::HashMap, fmt::Display, ops::RangeInclusive, path::Path, str::FromStr, time::Duration};

use jiff::{Span, SpanRelativeTo};
use url::Url;

use super::names::NAMES;
use crate::model::{Code, Error, Result, secret::Secret};

#[derive(Clone, Default)]
pub struct Source(HashMap<String, String>);

/// The value is left out, since it may be a secret.
pub fn fault(name: &str, why: impl Display) -> Error {
    Error::new(Code::InvalidSetting, format!("{name} {why}"))
}

impl Source {
    pub fn new(variables: impl IntoIterator<Item = (String, String)>) -> Self {
        Self(variables.into_iter().collect())
    }

    pub fn load(file: Option<&Path>) -> Result<Self> {
        let mut source = file.map_or(Ok(Self::default()), Self::from_file)?;
        let variables = std::env::vars_os();
        source.0.extend(variables.map(|(name, value)| (name.to_string_lossy().into(), value.to_string_lossy().into())));
        Ok(source)
    }

    fn from_file(path: &Path) -> Result<Self> {
        let place = format!("--config {}", path.display());
        let text = std::fs::read_to_string(path).map_err(|error| fault(&place, format!("cannot be read: {error}")))?;
        let text = text.trim_start_matches('\u{feff}');
        let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
            let line = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default().split('\n').count();
            fault(&place, format!("is not valid TOML at line {line}: {}", error.message()))
        })?;
        let setting = |(key, value): (String, toml::Value)| match key.to_ascii_uppercase() {
            name if NAMES.contains(&name.as_str()) && !value.is_table() => Ok((name, flatten(value))),
            _ => Err(fault(&place, format!("has the key {key}, which is not a setting"))),
        };
        table.into_iter().map(setting).collect::<Result<_>>().map(Self)
    }

    /// Kubernetes injects `MUSTER_*` variables of its own, so these are only worth a warning.
    pub fn unknown_names(&self) -> Vec<&str> {
        let injected = |name: &str| name.starts_with("MUSTER_SERVICE_") || name.starts_with("MUSTER_PORT");
        let names = self.0.keys().map(String::as_str);
        names.filter(|name| name.starts_with("MUSTER_") && !NAMES.contains(name) && !injected(name)).collect()
    }

    /// For the one setting where empty and unset differ.
    pub fn raw(&self, name: &str) -> Option<&str> {
        debug_assert!(NAMES.contains(&name), "{name} is missing from the list of settings");
        self.0.get(name).map(String::as_str)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.raw(name).map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
    }

    pub fn text_or(&self, name: &str, default: &str) -> String {
        self.text(name).unwrap_or_else(|| default.to_owned())
    }

    pub fn required(&self, name: &str, because: &str) -> Result<String> {
        self.text(name).ok_or_else(|| fault(name, format!("must be set, because {because}")))
    }

    pub fn secret(&self, name: &str) -> Option<Secret> {
        self.raw(name).filter(|text| !text.is_empty()).map(Secret::new)
    }

    pub fn list(&self, name: &str) -> Vec<String> {
        let items = self.raw(name).unwrap_or_default().split(',').map(str::trim);
        items.filter(|item| !item.is_empty()).map(str::to_owned).collect()
    }

    pub fn parsed<T>(&self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        self.text(name).map(|text| parse(&text).ok_or_else(|| fault(name, format!("must be {expected}")))).transpose()
    }

    pub fn flag(&self, name: &str, default: bool) -> Result<bool> {
        Ok(self.parsed(name, "true or false", |text| text.to_ascii_lowercase().parse().ok())?.unwrap_or(default))
    }

    pub fn number<T: FromStr + PartialOrd + Display>(
        &self,
        name: &str,
        range: RangeInclusive<T>,
        default: T,
    ) -> Result<T> {
        let expected = format!("a number from {} to {}", range.start(), range.end());
        let parse = |text: &str| text.parse().ok().filter(|number| range.contains(number));
        Ok(self.parsed(name, &expected, parse)?.unwrap_or(default))
    }

    pub fn duration(&self, name: &str, default: Duration) -> Result<Duration> {
        Ok(self.parsed(name, "a duration such as 30s, 15m or 7d", parse_duration)?.unwrap_or(default))
    }

    /// A bare name, `host:port` or a full URL, as a URL without a final slash.
    pub fn address(&self, name: &str) -> Result<Option<String>> {
        self.parsed(name, "a service name, host:port or an http(s) URL", |text| base_url(text, "http"))
    }
}

/// A bare number counts seconds.
fn parse_duration(text: &str) -> Option<Duration> {
    const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
    let span = || text.parse::<Span>().ok()?.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?.try_into().ok();
    text.parse().ok().map(Duration::from_secs).or_else(span).filter(|found| !found.is_zero() && *found <= CENTURY)
}

pub fn base_url(text: &str, default_scheme: &str) -> Option<String> {
    let url =
        Url::parse(&if text.contains("://") { text.to_owned() } else { format!("{default_scheme}://{text}") }).ok()?;
    let plain = url.query().is_none() && url.fragment().is_none() && url.username().is_empty();
    (plain && url.password().is_none() && matches!(url.scheme(), "http" | "https"))
        .then(|| url.as_str().trim_end_matches('/').to_owned())
}

fn flatten(value: toml::Value) -> String {
    match value {
        toml::Value::String(text) => text,
        toml::Value::Array(items) => items.into_iter().map(flatten).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

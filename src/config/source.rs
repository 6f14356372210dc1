//! Where settings come from: an optional TOML file, and the environment, which wins.

use std::{
    collections::{HashMap, HashSet},
    fmt::Display,
    ops::RangeInclusive,
    path::Path,
    str::FromStr,
    time::Duration,
};

use jiff::{Span, SpanRelativeTo};
use url::Url;

use super::{names::NAMES, text_file};
use crate::model::{Code, Error, Result, secret::Secret};

#[derive(Clone, Default)]
pub struct Source {
    values: HashMap<String, String>,
    /// One for each key of the file that is not a setting.
    pub(super) file_faults: Vec<Error>,
    /// Settings whose fault has been noted. They count as unset, so that the next fault can be found.
    set_aside: HashSet<String>,
}

/// Returns an error that begins with the setting's name. The value is left out, since it may be a secret.
pub fn fault(name: &str, why: impl Display) -> Error {
    Error::new(Code::InvalidSetting, format!("{name} {why}"))
}

impl Source {
    pub fn new(variables: impl IntoIterator<Item = (String, String)>) -> Self {
        Self { values: variables.into_iter().collect(), ..Self::default() }
    }

    pub fn load(file: Option<&Path>) -> Result<Self> {
        let mut source = file.map_or(Ok(Self::default()), Self::from_file)?;
        let variables = std::env::vars_os();
        source
            .values
            .extend(variables.map(|(name, value)| (name.to_string_lossy().into(), value.to_string_lossy().into())));
        Ok(source)
    }

    fn from_file(path: &Path) -> Result<Self> {
        let place = format!("--config {}", path.display());
        let text = text_file::read(path).map_err(|error| fault(&place, format!("cannot be read: {error}")))?;
        let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
            let line = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default().split('\n').count();
            fault(&place, format!("is not valid TOML at line {line}: {}", error.message()))
        })?;
        let mut source = Self::default();
        for (key, value) in table {
            let name = key.to_ascii_uppercase();
            if NAMES.contains(&name.as_str()) && !value.is_table() {
                source.values.insert(name, flatten(value));
            } else {
                let why = format!("has the key {key}, which is not a setting{}", hint(&name));
                source.file_faults.push(fault(&place, why));
            }
        }
        Ok(source)
    }

    /// Returns a warning for each `MUSTER_*` variable that is not a setting. Other programs may have set them.
    pub fn unknown_variables(&self) -> Vec<String> {
        let mut warnings: Vec<String> = self
            .values
            .iter()
            .filter(|(name, value)| {
                name.starts_with("MUSTER_") && !NAMES.contains(&name.as_str()) && !is_injected(name, value)
            })
            .map(|(name, _)| format!("{name} is not a setting, and is ignored{}", hint(name)))
            .collect();
        warnings.sort();
        warnings
    }

    /// Sets aside the setting that a `fault` names. Returns false if it already was.
    pub(super) fn set_aside(&mut self, fault: &Error) -> bool {
        let name = fault.message.split(' ').next().unwrap_or_default();
        self.values.remove(name);
        self.set_aside.insert(name.to_owned())
    }

    pub(super) fn is_set_aside(&self, name: &str) -> bool {
        self.set_aside.contains(name)
    }

    /// Fails for a setting that is needed and unset. Once that fault is noted, it returns a stand-in.
    pub fn missing<T: Default>(&self, name: &str, when: &str) -> Result<T> {
        if self.is_set_aside(name) { Ok(T::default()) } else { Err(fault(name, format!("must be set {when}"))) }
    }

    /// For the one setting where empty and unset differ.
    pub fn raw(&self, name: &str) -> Option<&str> {
        debug_assert!(NAMES.contains(&name), "{name} is missing from the list of settings");
        self.values.get(name).map(String::as_str)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.raw(name).map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
    }

    pub fn text_or(&self, name: &str, default: &str) -> String {
        self.text(name).unwrap_or_else(|| default.to_owned())
    }

    pub fn required(&self, name: &str, because: &str) -> Result<String> {
        self.text(name).map_or_else(|| self.missing(name, &format!("because {because}")), Ok)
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

/// Kubernetes describes each service named `muster` or `muster-*` in variables such as `MUSTER_SERVICE_HOST`,
/// `MUSTER_PORT=tcp://10.0.0.1:80` and `MUSTER_PORT_80_TCP_ADDR`.
fn is_injected(name: &str, value: &str) -> bool {
    let names_a_port = name.split("_PORT_").skip(1).any(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    names_a_port
        || name.ends_with("_SERVICE_HOST")
        || name.contains("_SERVICE_PORT")
        || ["tcp://", "udp://", "sctp://"].iter().any(|scheme| value.starts_with(scheme))
}

/// Names the setting that was probably meant: one that differs only in its prefix.
fn hint(unknown: &str) -> String {
    let bare = |name: &str| name.trim_start_matches("MUSTER_").trim_start_matches("HTTP_").to_owned();
    let meant = NAMES.iter().find(|name| **name != unknown && bare(name) == bare(unknown));
    meant.map(|name| format!(". Did you mean {name}?")).unwrap_or_default()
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

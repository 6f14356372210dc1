//! The names of attributes.

use std::fmt;

use super::{ENTERPRISE_SCHEMA, GROUP_SCHEMA, USER_SCHEMA};

const MAX_BYTES: usize = 300;
/// Clients often leave out the extension's URN.
const ENTERPRISE: [&str; 6] = ["employeeNumber", "costCenter", "organization", "division", "department", "manager"];

/// The keys that lead to an attribute in a resource's JSON, so an extension's URN is the first of them.
/// They keep the client's spelling, and compare ignoring case. The default is the resource itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Name(Vec<String>);

fn strip_prefix<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    text.split_at_checked(prefix.len()).filter(|(head, _)| head.eq_ignore_ascii_case(prefix)).map(|(_, rest)| rest)
}

fn is_key(key: &str) -> bool {
    let is_plain = key.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    key == "$ref" || (is_plain && key.starts_with(|c: char| c.is_ascii_alphabetic()))
}

impl Name {
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > MAX_BYTES {
            return None;
        }
        let is_core = |schema: &str| [USER_SCHEMA, GROUP_SCHEMA].iter().any(|core| core.eq_ignore_ascii_case(schema));
        let (schema, dotted) = match text.rsplit_once(':') {
            _ if is_core(text) => return Some(Self::default()),
            _ if text.eq_ignore_ascii_case(ENTERPRISE_SCHEMA) => return Some(Self(vec![text.into()])),
            Some((schema, dotted)) if is_core(schema) => (None, dotted),
            Some((schema, dotted)) => (strip_prefix(schema, "urn:").and(Some(schema)).map(Some)?, dotted),
            None => {
                let first = text.split('.').next().unwrap_or_default();
                (ENTERPRISE.iter().any(|name| name.eq_ignore_ascii_case(first)).then_some(ENTERPRISE_SCHEMA), text)
            }
        };
        let is_valid = dotted.split('.').count() <= 2 && dotted.split('.').all(is_key);
        is_valid.then(|| Self(schema.into_iter().chain(dotted.split('.')).map(str::to_owned).collect()))
    }

    pub fn of(keys: &[&str]) -> Self {
        Self(keys.iter().map(|key| (*key).to_owned()).collect())
    }

    pub fn keys(&self) -> &[String] {
        &self.0
    }

    /// The attribute that a key of this attribute's object names.
    pub fn child(&self, key: &str) -> Self {
        Self(self.0.iter().map(String::as_str).chain(key.split('.')).map(str::to_owned).collect())
    }

    pub fn join(&self, inner: &Self) -> Self {
        Self([self.keys(), inner.keys()].concat())
    }

    fn agrees_with(&self, keys: &[&str]) -> bool {
        self.0.iter().zip(keys).all(|(own, other)| own.eq_ignore_ascii_case(other))
    }

    pub fn is(&self, keys: &[&str]) -> bool {
        self.0.len() == keys.len() && self.agrees_with(keys)
    }

    /// Whether `keys` name this attribute or one inside it.
    pub fn covers(&self, keys: &[&str]) -> bool {
        self.0.len() <= keys.len() && self.agrees_with(keys)
    }

    /// Whether this is one of these top-level attributes, or inside one.
    pub fn is_within(&self, roots: &[&str]) -> bool {
        self.0.first().is_some_and(|own| roots.iter().any(|root| own.eq_ignore_ascii_case(root)))
    }

    pub fn is_in_extension(&self) -> bool {
        self.0.first().is_some_and(|first| first.contains(':'))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.split_first() {
            Some((schema, rest)) if self.is_in_extension() && !rest.is_empty() => {
                write!(f, "{schema}:{}", rest.join("."))
            }
            _ => f.write_str(&self.0.join(".")),
        }
    }
}

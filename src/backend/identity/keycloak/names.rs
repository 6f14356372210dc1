//! The usernames and personal names that Muster gives Keycloak, and those that it has to make up.

use aws_lc_rs::digest::{SHA256, digest};
use serde_json::Value;

use crate::model::json::Object;

pub const FIRST_NAME: &str = "firstName";
pub const LAST_NAME: &str = "lastName";
/// Stands in for a value that the realm requires and the record lacks.
pub const PLACEHOLDER: &str = "-";

const ALIAS_PREFIX: &str = "muster-";
const ALIAS_DIGITS: usize = 24;
const BARRED_IN_NAMES: &str = "<>\"$%!#?§;*~/\\|^=[]{}()";
/// In UTF-16 units, as Java counts.
const MAX_LENGTH: usize = 255;

/// A username that Keycloak takes, in place of one that it refuses. Equal names get equal aliases, so they stay unique.
pub fn alias(name: &str) -> String {
    let digits: String = hex::encode(digest(&SHA256, name.as_bytes())).chars().take(ALIAS_DIGITS).collect();
    format!("{ALIAS_PREFIX}{digits}")
}

/// The username of an account whose record has none.
pub fn generated_username(marker: &str) -> String {
    // No login name is in upper case, so this is nobody's alias.
    alias(&format!("MARKER {marker}"))
}

pub fn is_made_up(username: &str) -> bool {
    let digits = username.strip_prefix(ALIAS_PREFIX).unwrap_or_default();
    digits.len() == ALIAS_DIGITS && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Whether a new realm might refuse this lower-case username. Only such a name ever gets an alias.
pub fn may_need_alias(name: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-+@".contains(&byte);
    !(3..=MAX_LENGTH).contains(&name.len()) || !name.bytes().all(is_plain)
}

/// The nearest spelling of a personal name that a new realm takes.
pub fn simplified(name: &str) -> String {
    let spaced = name.replace('&', "+").replace(|c: char| c.is_control() || BARRED_IN_NAMES.contains(c), " ");
    let mut simple = spaced.split_whitespace().collect::<Vec<_>>().join(" ");
    simple = simple.chars().take(MAX_LENGTH).collect();
    while simple.encode_utf16().count() > MAX_LENGTH {
        simple.pop();
    }
    if simple.is_empty() { PLACEHOLDER.into() } else { simple }
}

/// What release 0.1 filled a missing name with.
pub fn from_username(username: &str) -> String {
    username.split('@').next().unwrap_or_default().replace(|c: char| !c.is_alphanumeric(), "-")
}

/// What a record says of its user's name.
pub struct Names {
    pub full: Option<String>,
    pub given: Option<String>,
    pub family: Option<String>,
}

impl Names {
    /// Keycloak has no field for a full name, so one that comes alone is split before its last word.
    pub fn in_parts(self) -> Self {
        let (Some(full), None, None) = (&self.full, &self.given, &self.family) else { return self };
        let full = full.trim();
        match full.rsplit_once(char::is_whitespace) {
            Some((given, family)) => {
                Self { full: None, given: Some(given.trim_end().into()), family: Some(family.into()) }
            }
            None => Self { full: None, given: Some(full.into()), family: None },
        }
    }

    /// Puts these names into a token's claims, and takes out whatever Muster made up.
    pub fn correct(&self, claims: &mut Object) {
        let text = |claims: &Object, name: &str| claims.get(name).and_then(Value::as_str).map(str::to_owned);
        let username = text(claims, "preferred_username").unwrap_or_default();
        let made_up = from_username(&username);
        let is_true = |part: &String| {
            part != PLACEHOLDER
                && *part != made_up
                && self.full.as_ref().is_none_or(|full| format!(" {full} ").contains(&format!(" {part} ")))
        };
        let given = self.given.clone().or_else(|| text(claims, "given_name").filter(is_true));
        let family = self.family.clone().or_else(|| text(claims, "family_name").filter(is_true));
        let is_unchanged = given == text(claims, "given_name") && family == text(claims, "family_name");
        let parts: Vec<&str> = given.iter().chain(&family).map(String::as_str).collect();
        let joined = Some(parts.join(" ")).filter(|joined| !joined.is_empty());
        let full = self.full.clone().or(if is_unchanged { text(claims, "name") } else { joined });
        for (claim, value) in [("name", full), ("given_name", given), ("family_name", family)] {
            set_claim(claims, claim, value);
        }
    }
}

/// Shows `login` in place of a username that Muster made up.
pub fn correct_username(claims: &mut Object, login: Option<&str>) {
    if claims.get("preferred_username").and_then(Value::as_str).is_some_and(is_made_up) {
        set_claim(claims, "preferred_username", login.map(str::to_lowercase));
    }
}

fn set_claim(claims: &mut Object, claim: &str, value: Option<String>) {
    match value {
        Some(value) => claims.insert(claim.into(), value.into()),
        None => claims.shift_remove(claim),
    };
}

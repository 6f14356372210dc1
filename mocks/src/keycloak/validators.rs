//! The validators that a user profile can name.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::{Value, json};

const BARRED_IN_NAMES: &str = "<>&\"$%!#?§;*~/\\|^=[]{}()\u{85}\u{2028}\u{2029}";
const ALSO_BARRED_IN_USERNAMES: &str = "',:` ";
const MAX_LOCAL_PART: usize = 64;

static LATIN_ONLY: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"^[\p{Latin}\p{Common}]*$").expect("the pattern is valid"));

/// A message key, and the values that go with it.
pub struct Flaw {
    pub key: &'static str,
    pub params: Vec<Value>,
}

impl Flaw {
    pub fn new(key: &'static str) -> Self {
        Self { key, params: Vec::new() }
    }
}

/// The `validations` of an attribute in a new realm.
pub fn stock(attribute: &str) -> Value {
    match attribute {
        "username" => json!({
            "length": { "min": 3, "max": 255 },
            "username-prohibited-characters": {},
            "up-username-not-idn-homograph": {},
        }),
        "email" => json!({ "email": {}, "length": { "max": 255 } }),
        "firstName" | "lastName" => json!({ "length": { "max": 255 }, "person-name-prohibited-characters": {} }),
        _ => json!({}),
    }
}

pub fn first_flaw(validations: &Value, value: &str) -> Option<Flaw> {
    validations.as_object()?.iter().find_map(|(validator, config)| flaw(validator, config, value))
}

fn flaw(validator: &str, config: &Value, value: &str) -> Option<Flaw> {
    let has_any = |barred: &str| value.contains(|letter: char| letter.is_ascii_control() || barred.contains(letter));
    let key = match validator {
        "length" => return length_flaw(config, value),
        "email" if !is_email(value) => return Some(Flaw { key: "error-invalid-email", params: vec![value.into()] }),
        "username-prohibited-characters" if has_any(BARRED_IN_NAMES) || has_any(ALSO_BARRED_IN_USERNAMES) => {
            "error-username-invalid-character"
        }
        "up-username-not-idn-homograph" if !LATIN_ONLY.is_match(value) => "error-username-invalid-character",
        "person-name-prohibited-characters" if has_any(BARRED_IN_NAMES) => "error-person-name-invalid-character",
        "options" if !config["options"].as_array()?.contains(&value.into()) => "error-invalid-value",
        _ => return None,
    };
    Some(Flaw::new(key))
}

fn length_flaw(config: &Value, value: &str) -> Option<Flaw> {
    let length = value.encode_utf16().count() as u64;
    let (min, max) = (config["min"].as_u64(), config["max"].as_u64());
    if (min.unwrap_or(0)..=max.unwrap_or(u64::MAX)).contains(&length) {
        return None;
    }
    let key = match (min, max) {
        (None, _) => "error-invalid-length-too-long",
        (_, None) => "error-invalid-length-too-short",
        _ => "error-invalid-length",
    };
    Some(Flaw { key, params: vec![min.into(), max.into()] })
}

/// The domain needs no dot.
fn is_email(text: &str) -> bool {
    let Some((local, domain)) = text.split_once('@') else { return false };
    (1..=MAX_LOCAL_PART).contains(&local.chars().count())
        && !text.contains(char::is_whitespace)
        && !domain.contains('@')
        && domain.split('.').all(|label| !label.is_empty())
}

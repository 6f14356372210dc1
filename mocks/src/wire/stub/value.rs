//! A condition on one text: a header, a parameter or a body.

use regex::Regex;
use serde::Deserialize;
use serde_json::Value;

/// A regular expression that must match the whole text.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct WholeRegex(Regex);

impl TryFrom<String> for WholeRegex {
    type Error = regex::Error;

    fn try_from(pattern: String) -> Result<Self, Self::Error> {
        Regex::new(&format!("^(?s:{pattern})$")).map(Self)
    }
}

impl WholeRegex {
    pub fn matches(&self, text: &str) -> bool {
        self.0.is_match(text)
    }
}

/// JSON given as itself, or inside a string.
#[derive(Clone, Deserialize)]
#[serde(try_from = "Value")]
struct ExpectedJson(Value);

impl TryFrom<Value> for ExpectedJson {
    type Error = String;

    fn try_from(given: Value) -> Result<Self, String> {
        let Value::String(text) = given else { return Ok(Self(given)) };
        serde_json::from_str(&text).map(Self).map_err(|error| format!("equalToJson is not JSON: {error}"))
    }
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct ValuePattern {
    equal_to: Option<String>,
    case_insensitive: bool,
    contains: Option<String>,
    does_not_contain: Option<String>,
    matches: Option<WholeRegex>,
    does_not_match: Option<WholeRegex>,
    absent: Option<bool>,
    equal_to_json: Option<ExpectedJson>,
    ignore_extra_elements: bool,
    ignore_array_order: bool,
}

impl ValuePattern {
    /// `None` is a value that the request lacks.
    pub fn matches(&self, value: Option<&str>) -> bool {
        let holds = |test: &dyn Fn(&str) -> bool| value.is_some_and(test);
        self.absent.is_none_or(|absent| absent == value.is_none())
            && self.equal_to.as_ref().is_none_or(|wanted| holds(&|text| self.is_same_text(text, wanted)))
            && self.contains.as_ref().is_none_or(|part| holds(&|text| text.contains(part)))
            && self.does_not_contain.as_ref().is_none_or(|part| !holds(&|text| text.contains(part)))
            && self.matches.as_ref().is_none_or(|regex| holds(&|text| regex.matches(text)))
            && self.does_not_match.as_ref().is_none_or(|regex| !holds(&|text| regex.matches(text)))
            && self.equal_to_json.as_ref().is_none_or(|expected| {
                holds(&|text| serde_json::from_str(text).is_ok_and(|actual| self.is_same_json(&actual, &expected.0)))
            })
    }

    fn is_same_text(&self, actual: &str, expected: &str) -> bool {
        if self.case_insensitive { actual.to_lowercase() == expected.to_lowercase() } else { actual == expected }
    }

    fn is_same_json(&self, actual: &Value, expected: &Value) -> bool {
        let fits_size = |actual: usize, expected: usize| {
            if self.ignore_extra_elements { actual >= expected } else { actual == expected }
        };
        match (actual, expected) {
            (Value::Object(actual), Value::Object(expected)) => {
                let has = |(key, expected)| actual.get(key).is_some_and(|actual| self.is_same_json(actual, expected));
                fits_size(actual.len(), expected.len()) && expected.iter().all(has)
            }
            (Value::Array(actual), Value::Array(expected)) => {
                fits_size(actual.len(), expected.len()) && self.has_items(actual, expected)
            }
            _ => actual == expected,
        }
    }

    fn has_items(&self, actual: &[Value], expected: &[Value]) -> bool {
        if !self.ignore_array_order {
            return actual.iter().zip(expected).all(|(actual, expected)| self.is_same_json(actual, expected));
        }
        let mut unused: Vec<&Value> = actual.iter().collect();
        expected.iter().all(|expected| {
            let found = unused.iter().position(|actual| self.is_same_json(actual, expected));
            found.map(|index| unused.remove(index)).is_some()
        })
    }
}

//! The OpenID providers that users may sign in through, and how their claims are read.

use regex::Regex;
use serde::Deserialize;
use serde_json::Value;

use super::{
    source::{Source, fault},
    values::{json_list, refuse_repeats, web_url},
};
use crate::model::{Result, json::Object, secret::Secret};

const SETTING: &str = "MUSTER_SSO_PROVIDERS";

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct SsoProvider {
    /// Its part of the routes.
    pub name: String,
    pub label: Option<String>,
    pub issuer: String,
    pub client_id: String,
    pub client_secret: Option<Secret>,
    #[serde(default = "usual_scope")]
    pub scope: String,
    /// For a provider that vouches for every address and sends no `email_verified`.
    #[serde(default)]
    pub trust_email: bool,
    /// For a new user whom no rule gives a group. Without it such a user is refused.
    pub default_group: Option<String>,
    #[serde(default)]
    pub rules: Vec<Rule>,
}

fn usual_scope() -> String {
    "openid email profile".into()
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    claim: String,
    eq: Option<String>,
    regexp: Option<WholeMatch>,
    pub group: Option<String>,
    #[serde(default)]
    pub roles: Vec<String>,
}

/// Anchored, so that `admin` does not match `not-admin`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
struct WholeMatch(Regex);

impl TryFrom<String> for WholeMatch {
    type Error = regex::Error;

    fn try_from(pattern: String) -> Result<Self, Self::Error> {
        Regex::new(&pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$"))).map(Self)
    }
}

impl Rule {
    /// A claim that is a list matches if any of its items does. Dots lead into a nested claim.
    pub fn matches(&self, claims: &Object) -> bool {
        let nested = || {
            let mut steps = self.claim.split('.');
            let root = claims.get(steps.next()?)?;
            steps.try_fold(root, |value, step| value.get(step))
        };
        let Some(claim) = claims.get(&self.claim).or_else(nested) else { return false };
        claim.as_array().map_or(std::slice::from_ref(claim), Vec::as_slice).iter().any(|item| {
            let text = match item {
                Value::String(text) => text.clone(),
                Value::Bool(_) | Value::Number(_) => item.to_string(),
                _ => return false,
            };
            self.eq.as_ref() == Some(&text) || self.regexp.as_ref().is_some_and(|pattern| pattern.0.is_match(&text))
        })
    }
}

impl SsoProvider {
    pub(super) fn read_all(source: &Source) -> Result<Vec<Self>> {
        let providers: Vec<Self> = json_list(source, SETTING)?;
        refuse_repeats(SETTING, providers.iter().map(|provider| provider.name.as_str()))?;
        for Self { name, issuer, rules, .. } in &providers {
            let why = if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
                "a name of letters, digits and hyphens"
            } else if web_url(issuer).is_none() {
                "an http(s) URL as its issuer"
            } else if rules.iter().any(|rule| rule.eq.is_some() == rule.regexp.is_some()) {
                "either eq or regexp in each rule"
            } else {
                continue;
            };
            return Err(fault(SETTING, format!("has the provider {name:?}, which needs {why}")));
        }
        Ok(providers)
    }
}

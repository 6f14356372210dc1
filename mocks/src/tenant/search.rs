//! The search index, which lags behind writes and shows only the first thousand results.

use std::collections::{BTreeMap, VecDeque};
use std::ops::{Bound, RangeBounds};

use jiff::Timestamp;
use serde_json::Value;

use super::{ApiError, Outcome};
use crate::text::fits;

const MAX_PAGE_SIZE: usize = 100;
const MAX_RESULTS: usize = 1000;

#[derive(Debug)]
pub enum Query {
    And(Vec<Query>),
    Or(Vec<Query>),
    Not(Box<Query>),
    Term { field: String, text: String, has_wildcards: bool },
    Range { field: String, from: Bound<String>, to: Bound<String> },
}

pub struct Page<'a> {
    pub number: usize,
    pub size: usize,
    /// `field:1` or `field:-1`.
    pub sort: Option<&'a str>,
}

#[derive(Default)]
pub struct SearchIndex {
    profiles: BTreeMap<u64, Value>,
    /// When each write will show, whom it concerns, and the new profile unless it is a deletion.
    backlog: VecDeque<(Timestamp, u64, Option<Value>)>,
}

impl SearchIndex {
    pub fn announce(&mut self, due: Timestamp, place: u64, profile: Option<Value>) {
        self.backlog.push_back((due, place, profile));
    }

    pub fn catch_up(&mut self, until: Timestamp) {
        while let Some((_, place, profile)) = self.backlog.pop_front_if(|(due, ..)| *due <= until) {
            match profile {
                Some(profile) => self.profiles.insert(place, profile),
                None => self.profiles.remove(&place),
            };
        }
    }

    /// One page, and the total, which is capped like the results.
    pub fn find(&self, query: &Query, page: &Page) -> Outcome<(Vec<Value>, usize)> {
        if page.size > MAX_PAGE_SIZE {
            return Err(ApiError::invalid_query("Value is greater than maximum 100 on property per_page"));
        }
        if page.number.saturating_add(1).saturating_mul(page.size) > MAX_RESULTS {
            return Err(ApiError::new(400, "invalid_paging", "You can only page through the first 1000 records."));
        }
        let Some((field, direction @ ("1" | "-1"))) = page.sort.unwrap_or("last_login:-1").split_once(':') else {
            return Err(ApiError::invalid_query("String does not match pattern on property sort"));
        };
        let mut found: Vec<_> = self.profiles.values().filter(|profile| query.matches(profile)).collect();
        found.sort_by_cached_key(|profile| (profile[field].as_u64(), profile[field].as_str()));
        if direction == "-1" {
            found.reverse();
        }
        let total = found.len().min(MAX_RESULTS);
        Ok((found.into_iter().skip(page.number * page.size).take(page.size).cloned().collect(), total))
    }
}

impl Query {
    pub fn matches(&self, profile: &Value) -> bool {
        match self {
            Self::And(queries) => queries.iter().all(|query| query.matches(profile)),
            Self::Or(queries) => queries.iter().any(|query| query.matches(profile)),
            Self::Not(query) => !query.matches(profile),
            // Metadata is matched exactly: case counts and a star is only a star.
            Self::Term { field, text, .. } if field.contains("_metadata.") => {
                any_text(profile, field, &|it| it == text)
            }
            Self::Term { field, text, has_wildcards } => {
                let text = text.to_lowercase();
                any_text(profile, field, &|it| {
                    if *has_wildcards { fits(&text, &it.to_lowercase()) } else { it.to_lowercase() == text }
                })
            }
            Self::Range { field, from, to } => {
                any_text(profile, field, &|it| (from.clone(), to.clone()).contains(&it.to_owned()))
            }
        }
    }
}

fn any_text(value: &Value, path: &str, test: &dyn Fn(&str) -> bool) -> bool {
    let (step, rest) = path.split_once('.').unwrap_or((path, ""));
    match value {
        Value::Array(items) => items.iter().any(|item| any_text(item, path, test)),
        Value::Object(members) => members.get(step).is_some_and(|member| any_text(member, rest, test)),
        Value::Null => false,
        Value::String(text) => path.is_empty() && test(text),
        other => path.is_empty() && test(&other.to_string()),
    }
}

//! Fixed answers, written as WireMock's stub mappings. A key that is not supported is refused, never ignored.

mod request;
mod response;
mod value;

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;
use uuid::Uuid;

pub use self::request::RequestPattern;
use self::response::Response;
use super::{Request, Service};

const DEFAULT_PRIORITY: u32 = 5;
const FIRST_STATE: &str = "Started";

/// Which requests to answer, and how.
#[derive(Clone)]
pub struct Mapping {
    id: String,
    rule: Rule,
    json: Value,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Rule {
    request: RequestPattern,
    response: Response,
    priority: Option<u32>,
    scenario_name: Option<String>,
    required_scenario_state: Option<String>,
    new_scenario_state: Option<String>,
}

impl Mapping {
    /// Reads a mapping, and gives it an id if it has none. The error says what is wrong with it.
    pub fn parse(mut json: Value) -> Result<Self, String> {
        /// Keys that label a mapping and have no bearing on what it does.
        const LABELS: [&str; 5] = ["id", "uuid", "name", "metadata", "persistent"];
        let mut members = json.as_object().cloned().ok_or("a mapping must be a JSON object")?;
        members.retain(|key, _| !LABELS.contains(&key.as_str()));
        let rule: Rule = serde_json::from_value(members.into()).map_err(|error| error.to_string())?;
        if rule.scenario_name.is_none() && (rule.required_scenario_state.is_some() || rule.new_scenario_state.is_some())
        {
            return Err("a scenario state needs a scenarioName".into());
        }
        let id =
            json["id"].as_str().or(json["uuid"].as_str()).map_or_else(|| Uuid::new_v4().to_string(), str::to_owned);
        json["id"] = id.as_str().into();
        Ok(Self { id, rule, json })
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    /// The mapping as it was given, with its id.
    pub fn json(&self) -> &Value {
        &self.json
    }
}

#[derive(Default)]
pub(super) struct Stubs {
    /// Oldest first.
    mappings: Vec<Mapping>,
    /// The state of each scenario that has left its first one.
    scenarios: HashMap<String, String>,
}

impl Stubs {
    pub fn add(&mut self, mapping: Mapping) {
        self.remove(&mapping.id);
        self.mappings.push(mapping);
    }

    pub fn remove(&mut self, id: &str) -> bool {
        self.mappings.extract_if(.., |mapping| mapping.id == id).count() > 0
    }

    pub fn list(&self) -> Vec<Mapping> {
        self.mappings.iter().rev().cloned().collect()
    }

    /// The response of the stub that fits: the one with the lowest priority number, and of those the newest.
    pub fn answer(&mut self, service: Service, request: &Request) -> Option<Response> {
        let rules = self.mappings.iter().rev().map(|mapping| &mapping.rule);
        let fitting = rules.filter(|rule| self.is_in_required_state(rule) && rule.request.matches(service, request));
        let rule = fitting.min_by_key(|rule| rule.priority.unwrap_or(DEFAULT_PRIORITY))?;
        if let (Some(scenario), Some(state)) = (&rule.scenario_name, &rule.new_scenario_state) {
            self.scenarios.insert(scenario.clone(), state.clone());
        }
        Some(rule.response.clone())
    }

    fn is_in_required_state(&self, rule: &Rule) -> bool {
        let state = rule.scenario_name.as_ref().and_then(|scenario| self.scenarios.get(scenario));
        rule.required_scenario_state
            .as_ref()
            .is_none_or(|required| required == state.map_or(FIRST_STATE, String::as_str))
    }
}

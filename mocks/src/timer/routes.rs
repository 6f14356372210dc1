//! The Timer Service's two routes.

use jiff::Timestamp;
use serde_json::{Value, json};

use super::{Shared, StoredTimer, TimerStatus};
use crate::text::object_id;
use crate::wire::{Handler, Reply, Request, health};

impl Handler for Shared {
    fn handle(&self, request: &Request) -> Option<Reply> {
        let outcome = match (request.method.as_str(), request.path.as_str(), request.json().filter(Value::is_object)) {
            ("POST", "/schedule", Some(body)) => self.schedule(body),
            ("POST", "/abort", Some(body)) => self.abort(&body),
            ("POST", "/schedule" | "/abort", None) => Err("body must be object".into()),
            _ => Ok(health(request, "timer-service", "2.1.3").unwrap_or_else(|| Reply::no_route(request))),
        };
        Some(outcome.unwrap_or_else(|problem| Reply::problem(400, &problem)))
    }
}

fn demand(holds: bool, place: &str, expectation: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(format!("body.{place} must be {expectation}")) }
}

fn check_output_mode(mode: &Value) -> Result<(), String> {
    let is_among = |name: &str, allowed: &[&str]| allowed.iter().any(|value| mode[name] == *value);
    demand(is_among("type", &["rest", "kafka"]), "outputMode.type", "rest or kafka")?;
    if mode["type"] == "kafka" {
        return demand(mode["topics"].is_array(), "outputMode.topics", "array");
    }
    demand(is_among("method", &["post", "put", "patch", "get", "delete"]), "outputMode.method", "a lower-case method")?;
    demand(is_among("protocol", &["http", "https"]), "outputMode.protocol", "http or https")?;
    demand(mode["hostname"].is_string(), "outputMode.hostname", "string")?;
    demand(mode["path"].as_str().is_some_and(|path| path.starts_with('/')), "outputMode.path", "an absolute path")?;
    demand(mode.get("port").is_none_or(Value::is_u64), "outputMode.port", "number")?;
    demand(mode.get("headers").is_none_or(Value::is_object), "outputMode.headers", "object")
}

impl Shared {
    fn schedule(&self, mut request: Value) -> Result<Reply, String> {
        let start = request["startDate"].as_str().and_then(|text| text.parse::<Timestamp>().ok());
        let start = start.ok_or("body.startDate must be a date-time")?;
        let interval =
            request["expirationIntervalMs"].as_f64().ok_or("body.expirationIntervalMs must be number")? as i64;
        let expires_at = Some(interval)
            .filter(|interval| self.options.interval_ms.contains(interval))
            .and_then(|interval| Timestamp::from_millisecond(start.as_millisecond().checked_add(interval)?).ok())
            .ok_or("body.expirationIntervalMs is out of range")?;
        demand(request["applicantService"].is_string(), "applicantService", "string")?;
        demand(request.get("payload").is_none_or(Value::is_object), "payload", "object")?;
        check_output_mode(&request["outputMode"])?;
        if request.get("payload").is_none() {
            request["payload"] = json!({});
        }
        let id = object_id();
        self.timers.lock().push(StoredTimer {
            id: id.clone(),
            expires_at,
            status: TimerStatus::Pending,
            failures: 0,
            request,
        });
        Ok(Reply::ok(json!({ "expirationId": id })))
    }

    /// A timer that has already fired is marked aborted all the same.
    fn abort(&self, body: &Value) -> Result<Reply, String> {
        let id = body["expirationId"].as_str().ok_or("body.expirationId must be string")?;
        let found = self.change(id, |timer| timer.status = TimerStatus::Aborted);
        Ok(match self.options.unknown_abort_status {
            status if !found && status != 204 => Reply::problem(status, "Expiration not found"),
            _ => Reply::empty(204),
        })
    }
}

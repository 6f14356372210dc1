//! Prometheus metrics. Labels are templates and names of our own, so their number is bounded.

use std::time::Duration;

use prometheus_client::{
    encoding::{EncodeLabelSet, text::encode},
    metrics::{family::Family, gauge::Gauge, histogram::Histogram},
    registry::Registry,
};

use super::queue::Backlog;
use crate::model::{Error, Result};

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub struct RequestLabels {
    pub method: &'static str,
    pub route: String,
    pub status: u16,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
pub struct UpstreamLabels {
    pub service: &'static str,
    pub method: String,
    pub route: String,
    /// 0 when there was no answer.
    pub status: u16,
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, EncodeLabelSet)]
struct TaskLabels {
    kind: String,
    state: &'static str,
}

type Latencies<Labels> = Family<Labels, Histogram, fn() -> Histogram>;

pub struct Metrics {
    registry: Registry,
    requests: Latencies<RequestLabels>,
    upstream: Latencies<UpstreamLabels>,
    tasks: Family<TaskLabels, Gauge>,
    oldest_intent: Gauge,
}

fn latency() -> Histogram {
    Histogram::new([0.001, 0.005, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0])
}

impl Default for Metrics {
    fn default() -> Self {
        let requests = Latencies::new_with_constructor(latency);
        let upstream = Latencies::new_with_constructor(latency);
        let tasks = Family::default();
        let oldest_intent = Gauge::default();
        let mut registry = Registry::default();
        registry.register("http_request_duration_seconds", "Time to answer a request", requests.clone());
        registry.register("muster_upstream_duration_seconds", "Time a backend took to answer", upstream.clone());
        registry.register("muster_queue_depth", "Tasks in the queue", tasks.clone());
        registry.register(
            "muster_oldest_intent_age_seconds",
            "Age of the oldest write that is neither finished nor undone",
            oldest_intent.clone(),
        );
        Self { registry, requests, upstream, tasks, oldest_intent }
    }
}

impl Metrics {
    pub fn request(&self, labels: &RequestLabels, took: Duration) {
        self.requests.get_or_create(labels).observe(took.as_secs_f64());
    }

    pub fn upstream(&self, labels: &UpstreamLabels, took: Duration) {
        self.upstream.get_or_create(labels).observe(took.as_secs_f64());
    }

    pub fn render(&self, backlog: &[Backlog], oldest_intent: Duration) -> Result<String> {
        for of in backlog {
            for (state, count) in [("due", of.due), ("waiting", of.waiting), ("failed", of.failed)] {
                self.tasks.get_or_create(&TaskLabels { kind: of.kind.clone(), state }).set(count);
            }
        }
        self.oldest_intent.set(oldest_intent.as_secs().try_into().unwrap_or(i64::MAX));
        let mut text = String::new();
        encode(&mut text, &self.registry).map_err(Error::internal)?;
        Ok(text)
    }
}

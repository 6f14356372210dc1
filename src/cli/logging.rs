//! Logs: text on a terminal, and otherwise one JSON object a line in the shape of the platform's services.

use std::{fmt::Debug, io::IsTerminal};

use serde_json::{Value, json};
use tracing::{
    Event, Level, Subscriber,
    field::{Field, Visit},
    level_filters::LevelFilter,
};
use tracing_subscriber::{Layer, filter::Targets, fmt, layer::Context, prelude::*};

use super::log_queue;
use crate::model::time::{Clock, SystemClock};

/// Only Muster's own events are let through: a library's may quote requests, queries or their parameters.
fn ours(level: LevelFilter) -> Targets {
    Targets::new().with_target("muster", level)
}

pub fn start_for_server(level: LevelFilter) {
    log_queue::start();
    let on_terminal = std::io::stdout().is_terminal();
    let text = on_terminal.then(|| fmt::layer().with_target(false).with_writer(|| log_queue::Writer));
    tracing_subscriber::registry().with(ours(level)).with(text).with((!on_terminal).then_some(JsonLines)).init();
}

/// A command's own output has standard output to itself.
pub fn start_for_command(level: LevelFilter) {
    let text = fmt::layer().with_target(false).without_time().with_ansi(false).with_writer(std::io::stderr);
    tracing_subscriber::registry().with(ours(level.min(LevelFilter::WARN))).with(text).init();
}

struct JsonLines;

impl<S: Subscriber> Layer<S> for JsonLines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let level = match *event.metadata().level() {
            Level::TRACE => 10,
            Level::DEBUG => 20,
            Level::INFO => 30,
            Level::WARN => 40,
            Level::ERROR => 50,
        };
        let mut line = Line(json!({ "level": level, "time": SystemClock.now().0 }));
        event.record(&mut line);
        let mut text = serde_json::to_vec(&line.0).unwrap_or_default();
        text.push(b'\n');
        log_queue::push(&text);
    }
}

struct Line(Value);

impl Line {
    /// A dotted name becomes nested objects.
    fn put(&mut self, field: &Field, value: impl Into<Value>) {
        let name = if field.name() == "message" { "msg" } else { field.name() };
        *name.split('.').fold(&mut self.0, |parent, key| &mut parent[key]) = value.into();
    }
}

impl Visit for Line {
    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.put(field, format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.put(field, value);
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.put(field, value);
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.put(field, value);
    }

    fn record_bool(&mut self, field: &Field, value: bool) {
        self.put(field, value);
    }
}

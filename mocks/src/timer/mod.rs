//! The Mia-Platform Timer Service.

mod callback;
mod routes;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::Value;
use tokio::task::JoinSet;

use crate::mock::{Mock, settings};
use crate::wire::{Port, Server, Service, Wire};

#[derive(Clone, Debug)]
pub struct TimerOptions {
    /// How often due timers fire by themselves. With `None`, only when a test says so.
    pub poll_interval: Option<Duration>,
    /// After this many failed callbacks a timer is given up. With `None`, never.
    pub max_failures: Option<u32>,
    /// The values of `expirationIntervalMs` that are accepted.
    pub interval_ms: RangeInclusive<i64>,
    /// Whether a query string in the callback's path survives.
    pub keeps_query: bool,
    /// The answer to aborting an id that was never scheduled.
    pub unknown_abort_status: u16,
}

impl Default for TimerOptions {
    fn default() -> Self {
        Self {
            poll_interval: None,
            max_failures: None,
            interval_ms: 0..=i64::MAX,
            keeps_query: false,
            unknown_abort_status: 404,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimerStatus {
    Pending,
    Expired,
    Aborted,
    Error,
}

#[derive(Clone, Debug)]
pub struct StoredTimer {
    pub id: String,
    pub expires_at: Timestamp,
    pub status: TimerStatus,
    pub failures: u32,
    /// The body it was scheduled with.
    pub request: Value,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Delivery {
    pub id: String,
    /// The status of the callback's answer, or why there was none.
    pub outcome: Result<u16, String>,
}

pub struct Timer {
    shared: Arc<Shared>,
    server: Server,
    _poller: JoinSet<()>,
}

struct Shared {
    options: TimerOptions,
    timers: Mutex<Vec<StoredTimer>>,
}

impl Timer {
    pub async fn start(wire: &Wire, options: TimerOptions) -> Self {
        let shared = Arc::new(Shared { options, timers: Mutex::default() });
        let mut poller = JoinSet::new();
        if let Some(interval) = shared.options.poll_interval {
            let (shared, clock) = (shared.clone(), wire.clock());
            poller.spawn(async move {
                loop {
                    tokio::time::sleep(interval).await;
                    shared.fire_due(clock()).await;
                }
            });
        }
        Self { server: Port::reserve(wire).serve(wire, Service::Timer, shared.clone()), shared, _poller: poller }
    }

    /// In every status, oldest first.
    pub fn timers(&self) -> Vec<StoredTimer> {
        self.shared.timers.lock().clone()
    }

    pub fn pending(&self) -> Vec<StoredTimer> {
        self.shared.pending()
    }

    /// One poll. A timer whose callback fails stays pending.
    pub async fn fire_due(&self, now: Timestamp) -> Vec<Delivery> {
        self.shared.fire_due(now).await
    }

    /// Delivers a timer whatever its date and status, as a repeat or a race with an abort would.
    pub async fn fire(&self, id: &str) -> Delivery {
        let timer = self.timers().into_iter().find(|timer| timer.id == id);
        self.shared.fire(timer.expect("the timer to fire must exist")).await
    }
}

impl Shared {
    fn pending(&self) -> Vec<StoredTimer> {
        self.timers.lock().iter().filter(|timer| timer.status == TimerStatus::Pending).cloned().collect()
    }

    /// Tells whether there is such a timer.
    fn change(&self, id: &str, change: impl FnOnce(&mut StoredTimer)) -> bool {
        self.timers.lock().iter_mut().find(|timer| timer.id == id).map(change).is_some()
    }

    async fn fire_due(&self, now: Timestamp) -> Vec<Delivery> {
        let mut deliveries = Vec::new();
        for timer in self.pending().into_iter().filter(|timer| timer.expires_at <= now) {
            deliveries.push(self.fire(timer).await);
        }
        deliveries
    }

    async fn fire(&self, timer: StoredTimer) -> Delivery {
        let outcome = callback::deliver(&timer, self.options.keeps_query).await;
        let succeeded = matches!(outcome, Ok(200..300));
        self.change(&timer.id, |timer| {
            timer.failures += u32::from(!succeeded);
            let is_given_up = self.options.max_failures.is_some_and(|most| timer.failures >= most);
            timer.status = match timer.status {
                TimerStatus::Pending if succeeded => TimerStatus::Expired,
                TimerStatus::Pending if is_given_up => TimerStatus::Error,
                unchanged => unchanged,
            };
        });
        Delivery { id: timer.id, outcome }
    }
}

impl Mock for Timer {
    fn service(&self) -> Service {
        Service::Timer
    }

    fn url(&self) -> String {
        self.server.url()
    }

    fn settings(&self) -> Vec<(String, String)> {
        settings(&[("TIMER_SERVICE", &self.url())])
    }

    fn reset(&self) {
        self.shared.timers.lock().clear();
    }
}

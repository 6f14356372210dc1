//! Gets deliveries to their endpoints.
//!
//! While there are endpoints, one task looks every second for those with deliveries due, and queues a
//! task for each. That handler has room for every endpoint at once, so none ever waits for another.

use std::{sync::Arc, time::Duration};

use futures_util::{FutureExt, future::join_all};
use http::StatusCode;
use serde::{Deserialize, Serialize};

use crate::{
    backend::{
        db::Statement,
        queue::{self, Payload, Task},
        webhooks::{
            deliveries,
            endpoints::{self, MAX_ENDPOINTS},
        },
    },
    model::{Result, action::Action, caller::Origin, event::Event, time::Time},
    service::{
        Service,
        core::tasks::{TaskHandler, TaskOutcome},
    },
};

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Requests to one endpoint at a time.
const AT_ONCE: u32 = 16;
/// After a full batch of failures, so that a backlog is not thrown at an endpoint that is down.
const REST: Duration = Duration::from_secs(5);
/// The wait after each failed attempt: about three days in all.
const RETRY_AFTER_SECONDS: [u64; 11] = [5, 30, 120, 600, 1800, 7200, 18_000, 36_000, 50_400, 72_000, 86_400];

pub const TASK_HANDLERS: &[TaskHandler] = &[
    TaskHandler {
        kind: Watch::KIND,
        concurrency: 1,
        retries_for_ever: true,
        run: |service, task| watch(service, task).boxed(),
    },
    TaskHandler {
        kind: Drain::KIND,
        concurrency: MAX_ENDPOINTS,
        retries_for_ever: true,
        run: |service, task| drain(service, task).boxed(),
    },
];

#[derive(Serialize, Deserialize)]
struct Watch {}

impl Payload for Watch {
    const KIND: &'static str = "webhook_watch";

    fn subject(&self) -> &str {
        "webhooks"
    }
}

#[derive(Serialize, Deserialize)]
struct Drain {
    endpoint: String,
}

impl Payload for Drain {
    const KIND: &'static str = "webhook_drain";

    fn subject(&self) -> &str {
        &self.endpoint
    }
}

/// Starts the watch, or brings it forward.
pub(super) fn watch_statement(now: Time) -> Result<Statement> {
    queue::put(Watch::KIND, &Watch {}, now, now)
}

async fn watch(service: &Arc<Service>, task: &Task) -> Result<TaskOutcome> {
    let now = service.now();
    let readiness = endpoints::readiness(&service.db, now).await?;
    if readiness.is_empty() {
        return Ok(TaskOutcome::Done);
    }
    // Queued anew, so that the queue's metrics do not take it for a task that is stuck.
    let mut statements = vec![task.done(), queue::put(Watch::KIND, &Watch {}, now, now + LOOK_EVERY)?];
    let rescheduling = statements.len();
    for (endpoint, _) in readiness.into_iter().filter(|(_, is_ready)| *is_ready) {
        let id = format!("webhook:{endpoint}");
        if queue::get(&service.db, &id).await?.is_none() {
            statements.push(queue::put(&id, &Drain { endpoint }, now, now)?);
        }
    }
    let found_work = statements.len() > rescheduling;
    service.db.write_deferred(statements).await?;
    if found_work {
        service.wake_workers();
    }
    Ok(TaskOutcome::Saved)
}

/// Sends one batch. A result that a crash loses only means a repeat, so it is not flushed.
async fn drain(service: &Arc<Service>, task: &Task) -> Result<TaskOutcome> {
    let endpoint = endpoints::get(&service.db, &task.read::<Drain>()?.endpoint).await?;
    let Some(endpoint) = endpoint.filter(|endpoint| endpoint.enabled) else { return Ok(TaskOutcome::Done) };
    let batch = deliveries::due(&service.db, &endpoint.id, service.now(), AT_ONCE).await?;
    let outcomes = join_all(batch.iter().map(|delivery| async {
        let payload = delivery.payload.to_string();
        service.webhook_sender.send(&endpoint.url, &endpoint.secret, &delivery.id, &payload, service.now()).await
    }))
    .await;

    let now = service.now();
    let mut statements = Vec::new();
    for (delivery, outcome) in batch.iter().zip(&outcomes) {
        let wait = RETRY_AFTER_SECONDS.get(delivery.attempts as usize);
        statements.push(deliveries::attempted(
            delivery,
            outcome,
            now,
            wait.map(|wait| now + Duration::from_secs(*wait)),
        ));
    }
    if outcomes.iter().any(|outcome| outcome.status == Some(StatusCode::GONE)) {
        let event = Event::new(Action::WebhookDisabled, &endpoint.id, &Origin::system());
        statements.extend(service.with_event(vec![endpoints::disable(&endpoint.id)], &event));
    }
    statements.push(match outcomes.iter().any(|outcome| outcome.error.is_none()) {
        _ if batch.len() < AT_ONCE as usize => task.done(),
        true => task.postponed(now),
        false => task.postponed(now + REST),
    });
    service.db.write_deferred(statements).await?;
    Ok(TaskOutcome::Saved)
}

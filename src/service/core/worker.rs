//! Runs queued tasks. Every replica does, and a claim keeps two from running the same one.

use std::{sync::Arc, time::Duration};

use futures_util::future::join_all;
use tokio::{sync::Mutex, task::JoinSet, time::sleep};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

use super::{
    cleanup::clean_up,
    service::Service,
    tasks::{TaskHandler, note_failure, perform},
};
use crate::{
    backend::{
        leases::LEASE_TIME,
        queue::{self, Task},
    },
    model::{Error, Result},
};

/// How soon a task that another replica queued, or whose time has come, is noticed.
const POLL_EVERY: Duration = Duration::from_millis(500);
const RENEW_CLAIM_EVERY: Duration = Duration::from_secs(5);
const FINISH_WITHIN: Duration = Duration::from_secs(5);
const CLEAN_UP_EVERY: Duration = Duration::from_secs(600);

/// Runs until `stop`, then lets the tasks in hand finish.
pub async fn run(service: Arc<Service>, handlers: Vec<&'static TaskHandler>, stop: CancellationToken) {
    // The kinds take turns to look, or an idle Muster would hold a database connection for each.
    let turn = Mutex::new(());
    let workers = join_all(handlers.into_iter().map(|handler| poll(&service, handler, &turn, &stop)));
    let cleaning = stop.run_until_cancelled(async {
        loop {
            if let Err(error) = clean_up(&service).await {
                tracing::warn!(%error, "old rows could not be removed");
            }
            sleep(CLEAN_UP_EVERY).await;
        }
    });
    tokio::join!(workers, cleaning);
}

async fn poll(service: &Arc<Service>, handler: &'static TaskHandler, turn: &Mutex<()>, stop: &CancellationToken) {
    let TaskHandler { kind, concurrency, .. } = *handler;
    let mut running = JoinSet::new();
    let mut queued = service.work_queued.subscribe();
    let mut failing = false;
    while !stop.is_cancelled() {
        let free = concurrency.saturating_sub(running.len() as u32);
        let claimed = if free > 0 {
            let Some(_turn) = stop.run_until_cancelled(turn.lock()).await else { break };
            queue::claim(&service.db, kind, service.now(), free).await
        } else {
            Ok(Vec::new())
        };
        match &claimed {
            Err(error) if !failing => tracing::warn!(%error, kind, "the queue cannot be read"),
            _ => {}
        }
        failing = claimed.is_err();
        for task in claimed.unwrap_or_default() {
            running.spawn(run_claimed(service.clone(), handler, task));
        }
        tokio::select! {
            Some(_) = running.join_next() => {}
            _ = queued.changed() => {}
            () = sleep(POLL_EVERY) => {}
            () = stop.cancelled() => {}
        }
    }
    // A long job is cut short here, and goes on from its checkpoint wherever it is next claimed.
    let _ = tokio::time::timeout(FINISH_WITHIN, running.join_all()).await;
}

/// The work runs as a task of its own, so that a panic costs only this attempt.
async fn run_claimed(service: Arc<Service>, handler: &'static TaskHandler, task: Task) {
    let task = Arc::new(task);
    let for_work = service.clone();
    let same_task = task.clone();
    let mut work = AbortOnDropHandle::new(tokio::spawn(async move { perform(&for_work, handler, &same_task).await }));
    let outcome = loop {
        match tokio::time::timeout(RENEW_CLAIM_EVERY, &mut work).await {
            Ok(ended) => break ended.map_err(Error::from).flatten(),
            // If this fails the claim lapses, and the task may run twice, which every task allows.
            Err(_) => drop(service.db.write_deferred(vec![task.renewed(service.now() + LEASE_TIME)]).await),
        }
    };
    if let Err(error) = outcome
        && let Err(unsaved) = note_failure(&service, handler, &task, &error).await
    {
        tracing::warn!(task = task.id, error = %unsaved, "a task's failure could not be saved");
    }
}

/// Runs what is due, one task at a time, until nothing is. Returns the number of tasks run.
pub async fn run_due(service: &Arc<Service>, handlers: &[&'static TaskHandler]) -> Result<usize, Error> {
    let mut count = 0;
    loop {
        let before = count;
        for handler in handlers {
            for task in queue::claim(&service.db, handler.kind, service.now(), 1).await? {
                run_claimed(service.clone(), handler, task).await;
                count += 1;
            }
        }
        if count == before {
            return Ok(count);
        }
    }
}

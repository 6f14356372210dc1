//! Submits and cancels jobs.

use std::time::Duration;

use serde::Serialize;

use super::{
    run::{ITEMS_PER_CHUNK, Input, JobTask, find},
    view::JobView,
};
use crate::{
    backend::{
        jobs::{self, Job, JobKind, JobStatus},
        queue,
    },
    model::{Code, Error, Result, action::Action, caller::Caller, event::Event, time::DAY},
    service::Service,
};

pub(super) const KEEP_ENDED: Duration = DAY.saturating_mul(30);
const MAX_PENDING: u32 = 100;
pub const MAX_ITEMS: usize = 1_000_000;

/// Returns the id for a new job, under which its chunks are stored first. It fails if too many jobs are pending.
pub(super) async fn reserve(service: &Service) -> Result<String> {
    if !jobs::list(&service.db, Some(JobStatus::Pending), 1, MAX_PENDING - 1).await?.is_empty() {
        let message = format!("{MAX_PENDING} jobs are pending; wait for one, or cancel it");
        return Err(Error::throttled(Code::TooManyJobs, message, Duration::from_secs(60)));
    }
    Ok(uuid::Uuid::new_v4().to_string())
}

/// Stores a job and queues the task that runs it.
pub(super) async fn submit(
    service: &Service,
    caller: &Caller,
    id: String,
    kind: JobKind,
    total: u64,
    options: impl Serialize,
) -> Result<JobView> {
    let input = serde_json::to_string(&Input { caller: caller.clone(), options })?;
    let now = service.now();
    let job = Job { id, kind, status: JobStatus::Pending, input, done: 0, total, error: None, created_at: now };
    let statements = vec![jobs::insert(&job), queue::add(&JobTask { job: job.id.clone() }, now)?];
    service.db.write(service.with_event(statements, &Event::new(Action::JobStarted, &job.id, &caller.origin))).await?;
    service.wake_workers();
    Ok(JobView::brief(job))
}

/// Submits a job that works through a list. An item that is listed twice is done once.
pub(super) async fn submit_list(
    service: &Service,
    caller: &Caller,
    kind: JobKind,
    mut items: Vec<String>,
    options: impl Serialize,
) -> Result<JobView> {
    match items.len() {
        0 => return Err(Error::new(Code::InvalidBody, "The list must have at least one user")),
        count if count > MAX_ITEMS => return Err(Error::too_large(format!("A job may have {MAX_ITEMS} users"))),
        _ => {}
    }
    let mut seen = std::collections::HashSet::new();
    let mut is_first = items.iter().map(|item| seen.insert(item.as_str())).collect::<Vec<_>>().into_iter();
    items.retain(|_| is_first.next() == Some(true));
    let id = reserve(service).await?;
    for (position, chunk) in (0..).zip(items.chunks(ITEMS_PER_CHUNK)) {
        service
            .db
            .write_deferred(vec![jobs::add_chunk(&id, position, serde_json::to_string(chunk)?, service.now())])
            .await?;
    }
    submit(service, caller, id, kind, items.len() as u64, options).await
}

/// Cancels a pending job. What is done stays done, and the batch in hand is finished.
pub async fn cancel(service: &Service, caller: &Caller, id: &str) -> Result<JobView> {
    find(service, id).await?;
    let ending = vec![jobs::end(id, JobStatus::Cancelled, None, service.now() + KEEP_ENDED)];
    service.db.write(service.with_event(ending, &Event::new(Action::JobCancelled, id, &caller.origin))).await?;
    Ok(JobView::brief(find(service, id).await?))
}

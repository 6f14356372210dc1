//! Durable jobs. A job works a batch at a time and saves each batch's outcomes, so any replica can go on with it.

pub mod activation;
pub mod import;
pub mod password;
mod sweep;
pub mod view;

use std::{sync::Arc, time::Duration};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

pub(super) use self::sweep::{Sweep, sweep};
use self::view::JobView;
use crate::{
    backend::{
        db::{Statement, WriteError},
        jobs::{self, Job, JobKind, JobStatus, Outcome},
        queue::{self, Payload, Task},
    },
    config::DAY,
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
    },
    service::{Service, core::tasks::After},
};

const KEEP_ENDED: Duration = DAY.saturating_mul(30);
/// Failures in a row with no progress between them; with the queue's backoff, about an hour.
const MAX_ATTEMPTS: i64 = 20;
const MAX_PENDING: u32 = 100;
pub const MAX_ITEMS: usize = 1_000_000;
const ITEMS_PER_CHUNK: usize = 2000;

#[derive(Serialize, Deserialize)]
pub struct JobTask {
    job: String,
}

impl Payload for JobTask {
    const KIND: &'static str = "job";

    fn subject(&self) -> &str {
        &self.job
    }
}

/// A job runs with the rights that its caller had.
#[derive(Serialize, Deserialize)]
struct Input<T> {
    caller: Caller,
    #[serde(flatten)]
    options: T,
}

/// A job in the hands of the task that has claimed it.
struct Run<'a> {
    service: &'a Arc<Service>,
    task: &'a Task,
    job: Job,
}

impl Run<'_> {
    fn input<T: DeserializeOwned>(&self) -> Result<Input<T>> {
        Ok(serde_json::from_str(&self.job.input)?)
    }

    /// Commits only while the claim holds, so two replicas never both count a batch.
    async fn save(&self, statements: impl IntoIterator<Item = Statement>) -> Result<()> {
        Ok(self.service.db.write([self.task.progressed()].into_iter().chain(statements).collect()).await?)
    }

    /// Also notices a cancellation.
    async fn advance(&mut self, outcomes: &[Outcome], along_with: Vec<Statement>) -> Result<()> {
        self.save(jobs::advance(&self.job, outcomes)?.into_iter().chain(along_with)).await?;
        self.job = find(self.service, &self.job.id).await?;
        Ok(())
    }

    fn has_work(&self) -> bool {
        self.job.status == JobStatus::Pending && self.job.done < self.job.total
    }

    /// The next items of a job that was given a list.
    async fn next_items(&self, most: usize) -> Result<Vec<String>> {
        let chunk = jobs::chunk(&self.service.db, &self.job.id, self.job.done / ITEMS_PER_CHUNK as u64).await?;
        let items: Vec<String> = serde_json::from_str(&chunk.unwrap_or_default())?;
        Ok(items.into_iter().skip(self.job.done as usize % ITEMS_PER_CHUNK).take(most).collect())
    }
}

fn failed(item: &str, error: &Error) -> Outcome {
    Outcome::Failed { item: item.to_owned(), code: error.code.to_string(), message: error.message.clone() }
}

async fn find(service: &Service, id: &str) -> Result<Job> {
    jobs::get(&service.db, id).await?.ok_or_else(|| Error::new(Code::JobNotFound, "No such job"))
}

/// The id for a new job, under which its chunks are stored before it is submitted.
async fn reserve(service: &Service) -> Result<String> {
    if !jobs::list(&service.db, Some(JobStatus::Pending), 1, MAX_PENDING - 1).await?.is_empty() {
        let message = format!("{MAX_PENDING} jobs are pending; wait for one, or cancel it");
        return Err(Error::throttled(Code::TooManyJobs, message, Duration::from_secs(60)));
    }
    Ok(uuid::Uuid::new_v4().to_string())
}

async fn submit(
    service: &Service,
    caller: &Caller,
    id: String,
    kind: JobKind,
    total: u64,
    options: impl Serialize,
) -> Result<JobView> {
    let (input, now) = (serde_json::to_string(&Input { caller: caller.clone(), options })?, service.now());
    let job = Job { id, kind, status: JobStatus::Pending, input, done: 0, total, error: None, created_at: now };
    let statements = vec![jobs::insert(&job), queue::add(&JobTask { job: job.id.clone() }, now)?];
    service.db.write(service.with_event(statements, &Event::new(Action::JobStarted, &job.id, &caller.origin))).await?;
    service.wake_workers();
    Ok(JobView::brief(job))
}

/// An item that is listed twice is done once.
async fn submit_list(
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

/// What is done stays done, and the batch in hand is finished.
pub async fn cancel(service: &Service, caller: &Caller, id: &str) -> Result<JobView> {
    find(service, id).await?;
    let ending = vec![jobs::end(id, JobStatus::Cancelled, None, service.now() + KEEP_ENDED)];
    service.db.write(service.with_event(ending, &Event::new(Action::JobCancelled, id, &caller.origin))).await?;
    Ok(JobView::brief(find(service, id).await?))
}

pub(super) async fn run(service: &Arc<Service>, task: &Task) -> Result<After> {
    let Some(job) = jobs::get(&service.db, &task.read::<JobTask>()?.job).await? else { return Ok(After::Done) };
    let mut run = Run { service, task, job };
    let pause = match run.job.kind {
        JobKind::Import => import::run(&mut run).await.map(|()| None),
        JobKind::BulkActivation => activation::run(&mut run).await,
        JobKind::ChangePassword => password::run(&mut run).await,
    };
    let error = match pause {
        Ok(Some(pause)) => return Ok(After::Again(service.now() + pause)),
        Ok(None) => None,
        Err(error) if task.attempts < MAX_ATTEMPTS && error.retryable => return Err(error),
        Err(error) => Some(error.message),
    };
    let (id, status) = (&run.job.id, if error.is_some() { JobStatus::Failed } else { JobStatus::Completed });
    let clearing = vec![task.progressed(), jobs::remove_chunks(id), jobs::set_checkpoint(id, None), task.done()];
    let clearing = service.with_event(clearing, &Event::new(Action::JobFinished, id, &Origin::system()));
    let ending = jobs::end(id, status, error.as_deref(), service.now() + KEEP_ENDED);
    match service.db.write([vec![ending], clearing.clone()].concat()).await {
        // It was cancelled.
        Err(WriteError::Rejected(error)) if error.code == Code::JobEnded => service.db.write(clearing).await?,
        ended => ended?,
    }
    Ok(After::Saved)
}

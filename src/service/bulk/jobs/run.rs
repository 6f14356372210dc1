//! A job in the hands of the task that has claimed it.

use std::sync::Arc;

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    backend::{
        db::Statement,
        jobs::{self, Job, JobStatus, Outcome},
        queue::{Payload, Task},
        sheet::Summary,
    },
    model::{Code, Error, Result, caller::Caller},
    service::{Service, bulk::import::ImportOptions},
};

pub const ITEMS_PER_CHUNK: usize = 2000;

#[derive(Serialize, Deserialize)]
pub struct JobTask {
    pub job: String,
}

impl Payload for JobTask {
    const KIND: &'static str = "job";

    fn subject(&self) -> &str {
        &self.job
    }
}

/// A job runs with the rights that its caller had.
#[derive(Serialize, Deserialize)]
pub struct Input<T> {
    pub caller: Caller,
    #[serde(flatten)]
    pub options: T,
}

/// A job in the hands of the task that has claimed it.
pub struct Run<'a> {
    pub service: &'a Arc<Service>,
    pub task: &'a Task,
    pub job: Job,
}

impl Run<'_> {
    /// Reads the caller and the options that the job was submitted with.
    pub fn input<T: DeserializeOwned>(&self) -> Result<Input<T>> {
        Ok(serde_json::from_str(&self.job.input)?)
    }

    /// Commits only while the claim holds, so two replicas never both count a batch.
    pub async fn save(&self, statements: impl IntoIterator<Item = Statement>) -> Result<()> {
        Ok(self.service.db.write([self.task.progressed()].into_iter().chain(statements).collect()).await?)
    }

    /// Saves a batch's outcomes and reads the job again, which is how a cancellation is noticed.
    pub async fn advance(&mut self, outcomes: &[Outcome], along_with: Vec<Statement>) -> Result<()> {
        self.save(jobs::advance(&self.job, outcomes)?.into_iter().chain(along_with)).await?;
        self.job = find(self.service, &self.job.id).await?;
        Ok(())
    }

    /// Says whether the job is pending and has items left.
    pub fn has_work(&self) -> bool {
        self.job.status == JobStatus::Pending && self.job.done < self.job.total
    }

    /// Reads the next items of a job that was given a list.
    pub async fn next_items(&self, most: usize) -> Result<Vec<String>> {
        let chunk = jobs::chunk(&self.service.db, &self.job.id, self.job.done / ITEMS_PER_CHUNK as u64).await?;
        let items: Vec<String> = serde_json::from_str(&chunk.unwrap_or_default())?;
        Ok(items.into_iter().skip(self.job.done as usize % ITEMS_PER_CHUNK).take(most).collect())
    }
}

/// What an import job stores besides its caller.
#[derive(Serialize, Deserialize)]
pub struct ImportInput {
    pub import: ImportOptions,
    pub seed: u64,
    pub summary: Summary,
}

/// Returns the outcome of an item that failed.
pub fn failed(item: &str, error: &Error) -> Outcome {
    Outcome::Failed { item: item.to_owned(), code: error.code.to_string(), message: error.message.clone() }
}

/// Reads a job, and fails if there is none.
pub async fn find(service: &Service, id: &str) -> Result<Job> {
    jobs::get(&service.db, id).await?.ok_or_else(|| Error::new(Code::JobNotFound, "No such job"))
}

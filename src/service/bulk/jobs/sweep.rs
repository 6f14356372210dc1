//! The journal entry of a batch of new provider accounts. If the job never links them to their records, this deletes them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    backend::{
        identity::NewProviderAccount,
        jobs,
        queue::{Payload, Task},
    },
    model::{
        Result,
        caller::{Acl, Origin},
        id::UserId,
        record::{Profile, Record},
        time::Time,
    },
    service::{Service, core::tasks::TaskOutcome, journal::LATE_CALL_WINDOW},
};

/// A provider account that a job sets out to make.
#[derive(Clone, Serialize, Deserialize)]
pub struct PlannedAccount {
    pub user: UserId,
    pub marker: String,
    pub profile: Profile,
    pub blocked: bool,
}

impl PlannedAccount {
    /// Returns what to ask the provider for.
    pub fn to_create(&self) -> NewProviderAccount<'_> {
        NewProviderAccount {
            marker: &self.marker,
            profile: &self.profile,
            password: None,
            connection: None,
            blocked: self.blocked,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Sweep {
    pub job: String,
    /// The job's count of done items when the batch began.
    pub position: u64,
    pub origin: Origin,
    pub accounts: Vec<PlannedAccount>,
    /// Until then a provider account may still appear.
    pub last_look: Time,
}

impl Payload for Sweep {
    const KIND: &'static str = "sweep";

    fn subject(&self) -> &str {
        &self.job
    }
}

impl Sweep {
    /// Returns the id of the sweep for the batch at this position.
    pub fn task_id(job: &str, position: u64) -> String {
        format!("sweep:{job}:{position}")
    }
}

/// Deletes the batch's provider accounts that no record names, once the job has left the batch.
pub async fn sweep(service: &Arc<Service>, task: &Task) -> Result<TaskOutcome> {
    let sweep: Sweep = task.read()?;
    let now = service.now();
    let is_at_the_batch = jobs::get(&service.db, &sweep.job).await?.is_some_and(|job| job.done == sweep.position);
    if is_at_the_batch && jobs::checkpoint(&service.db, &sweep.job).await?.is_some() {
        return Ok(TaskOutcome::Again(now + LATE_CALL_WINDOW));
    }
    let users: Vec<UserId> = sweep.accounts.iter().map(|wanted| wanted.user.clone()).collect();
    let records = service.store.read_many(&users, &Acl::default(), &sweep.origin).await?;
    for wanted in &sweep.accounts {
        let named = records.get(&wanted.user).and_then(Record::auth_user_id);
        if named.is_some() && named == service.identity.planned_id(&wanted.marker).as_deref() {
            continue;
        }
        for auth_user_id in service.identity.made_with(&wanted.marker, &wanted.profile, &sweep.origin).await? {
            if Some(auth_user_id.as_str()) != named {
                service.identity.delete(&auth_user_id, &sweep.origin).await?;
            }
        }
    }
    Ok(if now < sweep.last_look { TaskOutcome::Again(sweep.last_look) } else { TaskOutcome::Done })
}

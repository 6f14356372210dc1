//! The journal entry of a batch of new accounts. If the job never links them to their records, this deletes them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    backend::{
        identity::NewAccount,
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
    service::{Service, core::tasks::After, journal::LATE_CALL_WINDOW},
};

/// An account that a job sets out to make.
#[derive(Clone, Serialize, Deserialize)]
pub struct Wanted {
    pub user: UserId,
    pub marker: String,
    pub profile: Profile,
    pub blocked: bool,
}

impl Wanted {
    pub fn account(&self) -> NewAccount<'_> {
        NewAccount {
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
    pub accounts: Vec<Wanted>,
    /// Until then an account may still appear.
    pub last_look: Time,
}

impl Payload for Sweep {
    const KIND: &'static str = "sweep";

    fn subject(&self) -> &str {
        &self.job
    }
}

impl Sweep {
    pub fn task_id(job: &str, position: u64) -> String {
        format!("sweep:{job}:{position}")
    }
}

pub async fn sweep(service: &Arc<Service>, task: &Task) -> Result<After> {
    let (sweep, now): (Sweep, _) = (task.read()?, service.now());
    let is_at_the_batch = jobs::get(&service.db, &sweep.job).await?.is_some_and(|job| job.done == sweep.position);
    if is_at_the_batch && jobs::checkpoint(&service.db, &sweep.job).await?.is_some() {
        return Ok(After::Again(now + LATE_CALL_WINDOW));
    }
    let users: Vec<UserId> = sweep.accounts.iter().map(|wanted| wanted.user.clone()).collect();
    let records = service.store.read_many(&users, &Acl::default(), &sweep.origin).await?;
    for wanted in &sweep.accounts {
        let named = records.get(&wanted.user).and_then(Record::account);
        if named.is_some() && named == service.identity.planned_id(&wanted.marker).as_deref() {
            continue;
        }
        for account in service.identity.made_with(&wanted.marker, &wanted.profile, &sweep.origin).await? {
            if Some(account.as_str()) != named {
                service.identity.delete(&account, &sweep.origin).await?;
            }
        }
    }
    Ok(if now < sweep.last_look { After::Again(sweep.last_look) } else { After::Done })
}

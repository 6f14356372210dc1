//! The journal entry of a batch of new provider accounts. It is stored, so later releases must be able to read it.

use serde::{Deserialize, Serialize};

use crate::{
    backend::{identity::NewProviderAccount, queue::Payload},
    model::{caller::Origin, id::UserId, record::Profile, time::Time},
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
            verification: Default::default(),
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

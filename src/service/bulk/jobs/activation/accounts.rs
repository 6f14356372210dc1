//! Makes the provider accounts of one batch: with the provider's import job where it has one, or else one by one.

use std::{collections::HashMap, time::Duration};

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::{
    backend::identity::auth0::import::{Progress, Start},
    model::{Code, Error, Result, caller::Origin},
    service::{
        Service,
        journal::{PlannedAccount, marker},
    },
};

const POLL_EVERY: Duration = Duration::from_secs(2);
const WAIT_FOR_A_FREE_SLOT: Duration = Duration::from_secs(5);
const CALLS_AT_ONCE: usize = 4;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Stage {
    Submit,
    Poll(String),
    OneByOne,
}

#[derive(Serialize, Deserialize)]
pub struct AccountBatch {
    pub wanted: Vec<PlannedAccount>,
    stage: Stage,
    /// How often provider accounts were asked for. After the first time, a duplicate may be our own.
    rounds: u32,
}

pub enum Step {
    /// The provider account's id or the refusal, for each that was wanted.
    Made(Vec<Result<String>>),
    Again(Duration),
}

impl AccountBatch {
    /// Starts with the provider's import if it has one that these users fit, or else one by one.
    pub fn new(service: &Service, wanted: Vec<PlannedAccount>) -> Self {
        let can_import = service.identity.importer().is_some();
        let has_emails = wanted.iter().any(|wanted| wanted.profile.email.is_some());
        Self { stage: if can_import && has_emails { Stage::Submit } else { Stage::OneByOne }, wanted, rounds: 0 }
    }

    /// Counts a round if the next step makes provider accounts. It must then be saved before that step.
    pub fn before_calling(&mut self) -> bool {
        let makes_accounts = !matches!(self.stage, Stage::Poll(_));
        self.rounds += u32::from(makes_accounts);
        makes_accounts
    }

    /// Says whether every call so far got its answer.
    pub fn is_certain(&self) -> bool {
        self.rounds <= 1
    }

    /// Takes the next step towards creating the provider accounts.
    pub async fn step(&mut self, service: &Service, origin: &Origin) -> Result<Step> {
        let (refusals, pause) = match (&self.stage, service.identity.importer()) {
            (Stage::Submit, Some(importer)) => {
                let with_email = self.wanted.iter().filter(|wanted| wanted.profile.email.is_some());
                let started =
                    importer.start(&with_email.map(PlannedAccount::to_create).collect::<Vec<_>>(), origin).await?;
                self.rounds -= u32::from(!matches!(started, Start::Running(_)));
                let (stage, pause) = match started {
                    Start::Running(job) => (Stage::Poll(job), POLL_EVERY),
                    Start::Busy => (Stage::Submit, WAIT_FOR_A_FREE_SLOT),
                    Start::Unavailable => (Stage::OneByOne, Duration::ZERO),
                };
                self.stage = stage;
                return Ok(Step::Again(pause));
            }
            (Stage::Poll(job), Some(importer)) => match importer.progress(job, origin).await? {
                Progress::Completed(refusals) => (Some(refusals), None),
                Progress::Running => (None, Some(POLL_EVERY)),
                Progress::Failed => {
                    self.stage = Stage::OneByOne;
                    (None, Some(Duration::ZERO))
                }
            },
            _ => (None, None),
        };
        if let Some(pause) = pause {
            return Ok(Step::Again(pause));
        }
        let this = &*self;
        let refusals = refusals.as_ref();
        let made = stream::iter(0..self.wanted.len())
            .map(|place| this.create_one(service, &this.wanted[place], refusals, origin));
        made.buffered(CALLS_AT_ONCE).try_collect().await.map(Step::Made)
    }

    /// `imported` holds the refusals of a completed import. The outer error is one that may pass.
    async fn create_one(
        &self,
        service: &Service,
        wanted: &PlannedAccount,
        imported: Option<&HashMap<String, Error>>,
        origin: &Origin,
    ) -> Result<Result<String>> {
        let identity = &service.identity;
        let made = match (imported, identity.planned_id(&wanted.marker)) {
            (Some(refusals), Some(id)) if wanted.profile.email.is_some() => {
                refusals.get(&wanted.marker).cloned().map_or(Ok(id), Err)
            }
            _ => identity.create(&wanted.to_create(), origin).await,
        };
        let may_have_leftover = !self.is_certain() || marker::is_own(&wanted.marker, &wanted.user);
        match made {
            Err(error) if error.retryable => Err(error),
            Err(error) if error.code == Code::DuplicateUser && may_have_leftover => {
                match marker::claim_leftover(service, &wanted.user, &wanted.to_create(), origin).await {
                    Err(error) if error.retryable => Err(error),
                    // The provider account may be there, so the sweep is needed.
                    Err(error) => Ok(Err(error.uncertain())),
                    Ok(leftover) => Ok(leftover.ok_or(error)),
                }
            }
            made => Ok(made),
        }
    }
}

//! What the journal holds about one write. It is stored, so later releases must be able to read it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{
    backend::queue::Payload,
    model::{
        caller::Origin,
        event::Event,
        id::UserId,
        path::Path,
        record::{Profile, Record, TIMER},
        secret::digest,
        state::State,
    },
};

/// What becomes of a write that does not get to its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Goal {
    /// Undone: the record goes, and so does the provider account if this write made it.
    Create,
    /// Undone: the record goes, and the provider account is left as it was found.
    Adopt,
    /// Undone: the provider account goes, and the record no longer names it.
    Register,
    /// The projections follow the record, whether or not it changed.
    Update,
    /// Finished: the record is blocked. Any other change in the same patch fares as an `Update`.
    Block,
    /// Finished.
    Move(State),
    /// Finished.
    Delete,
}

impl Goal {
    /// Says whether a write with this goal is undone, rather than finished, when it fails.
    pub fn is_undone(&self) -> bool {
        matches!(self, Self::Create | Self::Adopt | Self::Register)
    }
}

/// The things that a write can touch: the record, and each of its projections.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    Record,
    Email,
    Username,
    /// Names and mapped fields, where the provider keeps them.
    Attributes,
    Roles,
    Timer,
    /// Whether the provider account is blocked.
    Access,
    /// Whether the provider account exists.
    #[serde(rename = "account")]
    ProviderAccount,
}

pub type Parts = BTreeSet<Part>;

/// Enough to find a provider account whose creation was never answered.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Made {
    pub marker: String,
    pub profile: Profile,
}

/// Tells whether a change has reached the record, without keeping its values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChangeDigest {
    paths: Vec<String>,
    digest: String,
}

impl ChangeDigest {
    /// Digests the values that a change leaves at these paths.
    pub fn of(after: &Record, paths: &[Path]) -> Self {
        let values = paths.iter().map(|path| {
            let mut value = path.get(after.fields()).cloned().unwrap_or_default();
            value.sort_all_objects();
            value
        });
        let digest = digest(&values.collect::<serde_json::Value>().to_string());
        Self { paths: paths.iter().map(Path::to_string).collect(), digest }
    }

    /// Says whether the change is to more than one field.
    pub fn covers_several(&self) -> bool {
        self.paths.len() > 1
    }

    /// Says whether the record has the values that the change wrote.
    pub fn holds_for(&self, record: &Record) -> bool {
        let paths: Vec<Path> = self.paths.iter().filter_map(|path| Path::parse(path).ok()).collect();
        Self::of(record, &paths).digest == self.digest
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Intent {
    pub user: UserId,
    pub origin: Origin,
    pub goal: Goal,
    /// The parts that are not yet known to be right.
    pub todo: Parts,
    /// The parts on which a call may still land, and which are looked at again once it no longer can.
    pub doubts: Parts,
    /// Everything has held once, and `todo` is the former doubts.
    pub second_look: bool,
    /// The provider account that the write is about.
    #[serde(rename = "account")]
    pub auth_user_id: Option<String>,
    pub made: Option<Made>,
    /// The roles that the user had before the write.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former_roles: Vec<String>,
    /// Timers to abort, unless the record names them.
    pub timers: Vec<String>,
    /// Tells whether the change has reached the record.
    #[serde(rename = "proof")]
    pub change_digest: Option<ChangeDigest>,
    /// The store has the change.
    pub committed: bool,
    /// Recorded once a committed change is complete.
    pub event: Option<Event>,
}

impl Intent {
    /// Starts an intent to update a user, with nothing to do yet.
    pub fn new(user: &UserId, origin: &Origin) -> Self {
        Self {
            user: user.clone(),
            origin: origin.clone(),
            goal: Goal::Update,
            todo: Parts::new(),
            doubts: Parts::new(),
            second_look: false,
            auth_user_id: None,
            made: None,
            former_roles: Vec::new(),
            timers: Vec::new(),
            change_digest: None,
            committed: false,
            event: None,
        }
    }

    /// Makes an intent to have some of a record's projections match it.
    pub fn repair(record: &Record, parts: &[Part], origin: &Origin) -> Self {
        let mut intent = Self::new(record.id(), origin);
        intent.remember(record);
        intent.todo.extend(parts);
        intent
    }

    /// Notes what must still be known if the record changes or goes.
    pub fn remember(&mut self, record: &Record) {
        self.auth_user_id = record.auth_user_id().map(str::to_owned);
        self.former_roles = record.roles().into_iter().map(str::to_owned).collect();
        self.remember_timer(record);
    }

    /// Notes the record's timer, to abort it if the record stops naming it.
    pub fn remember_timer(&mut self, record: &Record) {
        let timer = record.text(TIMER).filter(|timer| !self.timers.iter().any(|known| known == timer));
        self.timers.extend(timer.map(str::to_owned));
    }

    /// Says whether the record itself is not settled yet. No later write of the user may start until this is false, or
    /// the two could land in the wrong order.
    pub fn holds_the_record(&self) -> bool {
        !self.second_look && self.todo.contains(&Part::Record)
    }
}

impl Payload for Intent {
    const KIND: &'static str = "intent";

    fn subject(&self) -> &str {
        self.user.as_str()
    }

    fn denies_access(&self) -> bool {
        self.holds_the_record() && self.goal != Goal::Update
    }
}

//! Writes many records under one journal entry. A batch is always finished: each record that reaches the
//! store gets its event, its expiry task and the repairs that it asked for.
//!
//! It needs no leases. The store's compare-and-set keeps it apart from single writes, and whatever touches a
//! provider or Rönd runs afterwards as an ordinary intent.

use std::collections::{HashMap, HashSet};

use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{
    converge::Expire,
    intent::{ChangeDigest, Intent, Part},
    recovery::attempt,
    settle::LATE_CALL_WINDOW,
};
use crate::{
    backend::{
        db::Statement,
        leases::{LEASE_TIME, Lease, LockKey},
        queue::{self, Payload, Task},
    },
    model::{
        Error, Result,
        caller::{Acl, Origin},
        event::Event,
        id::{self, UserId},
        record::{Change, Record},
    },
    service::Service,
};

const REPAIRS_AT_ONCE: usize = 4;

pub enum Item {
    Insert(Record),
    Update(Record, Change),
}

pub struct Line {
    pub item: Item,
    pub event: Event,
    /// The projections to converge once the record is written.
    pub parts: Vec<Part>,
}

impl Line {
    /// The roles before a line that changes the bindings.
    fn former_roles(&self) -> Vec<String> {
        match &self.item {
            Item::Update(before, _) if self.parts.contains(&Part::Roles) => {
                before.roles().into_iter().map(str::to_owned).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Returns the record as it is to be stored.
    pub fn after(&self) -> &Record {
        match &self.item {
            Item::Insert(record) => record,
            Item::Update(_, change) => &change.after,
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Entry {
    user: UserId,
    /// Without one, the record's existence is the proof.
    #[serde(rename = "proof")]
    change_digest: Option<ChangeDigest>,
    event: Event,
    parts: Vec<Part>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    former_roles: Vec<String>,
}

impl Entry {
    fn written<'a>(&self, stored: &'a HashMap<UserId, Record>) -> Option<&'a Record> {
        stored
            .get(&self.user)
            .filter(|record| self.change_digest.as_ref().is_none_or(|change_digest| change_digest.holds_for(record)))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Batch {
    origin: Origin,
    entries: Vec<Entry>,
    second_look: bool,
}

impl Payload for Batch {
    const KIND: &'static str = "batch";

    /// No user has this id, so deleting one never removes a batch's entry.
    fn subject(&self) -> &str {
        ""
    }
}

/// Which lines were written, and why the others did not.
pub struct BatchOutcome {
    pub written: Vec<bool>,
    pub failure: Option<Error>,
}

/// What follows the lines that were written.
#[derive(Default)]
struct FollowUp {
    statements: Vec<Statement>,
    repairs: Vec<(String, Intent)>,
}

impl FollowUp {
    fn add(&mut self, service: &Service, entry: &Entry, record: &Record, origin: &Origin) -> Result<()> {
        let now = service.now();
        self.statements.extend(service.event_statements(&entry.event));
        if entry.parts.contains(&Part::Timer) {
            self.statements.push(Expire::schedule_statement(record, now)?);
        }
        let parts: Vec<Part> =
            entry.parts.iter().copied().filter(|part| *part != Part::Timer || service.timer.is_some()).collect();
        if !parts.is_empty() {
            let id = id::mint(now);
            let intent = Intent { former_roles: entry.former_roles.clone(), ..Intent::repair(record, &parts, origin) };
            let entry = Intent { doubts: intent.todo.clone(), ..intent.clone() };
            self.statements.push(queue::put(&id, &entry, now, now + LEASE_TIME)?);
            self.repairs.push((id, intent));
        }
        Ok(())
    }

    /// A repair that fails stays in the journal.
    async fn commit(self, service: &Service) -> Result<()> {
        service.db.write(self.statements).await?;
        let repairs = stream::iter(self.repairs).map(|(id, intent)| attempt(service, id, intent));
        repairs.buffer_unordered(REPAIRS_AT_ONCE).count().await;
        Ok(())
    }
}

impl Batch {
    async fn stored(&self, service: &Service) -> Result<HashMap<UserId, Record>> {
        let ids: Vec<UserId> = self.entries.iter().map(|entry| entry.user.clone()).collect();
        service.store.read_many(&ids, &Acl::default(), &self.origin).await
    }

    /// Keeps only the entries that were not written, and says of each whether it was.
    fn split_off_written(
        &mut self,
        service: &Service,
        stored: &HashMap<UserId, Record>,
        follow_up: &mut FollowUp,
    ) -> Result<Vec<bool>> {
        let written = self.entries.iter().map(|entry| entry.written(stored).is_some()).collect();
        for (entry, record) in self.entries.iter().filter_map(|entry| Some((entry, entry.written(stored)?))) {
            follow_up.add(service, entry, record, &self.origin)?;
        }
        self.entries.retain(|entry| entry.written(stored).is_none());
        Ok(written)
    }

    /// Keeps the entries that were not written in the journal, to be looked at once no late call can write them.
    fn look_again_statement(&mut self, service: &Service, id: &str) -> Result<Statement> {
        if self.entries.is_empty() {
            return Ok(queue::remove(id));
        }
        self.second_look = true;
        queue::put(id, self, service.now(), service.now() + LATE_CALL_WINDOW)
    }
}

/// Takes the users' leases, so that no deletion overtakes the batch, and returns those who are being removed.
pub async fn lock(service: &Service, lease: &Lease, users: &[UserId]) -> Result<HashSet<UserId>> {
    lease.take_all(&users.iter().map(LockKey::User).collect::<Vec<_>>()).await?;
    let open = queue::about(&service.db, users.iter().map(UserId::to_string).collect(), Intent::KIND).await?;
    let open = open.iter().map(Task::read).collect::<Result<Vec<Intent>>>()?;
    Ok(open.into_iter().filter(Intent::denies_access).map(|intent| intent.user).collect())
}

/// Writes the lines under one journal entry. After an `Err`, recovery finds out which were written. `lease` is released
/// before the repairs, which need it.
pub async fn write(service: &Service, origin: &Origin, lines: &[&Line], lease: Option<&Lease>) -> Result<BatchOutcome> {
    if lines.is_empty() {
        return Ok(BatchOutcome { written: Vec::new(), failure: None });
    }
    let mut inserts = Vec::new();
    let mut updates = Vec::new();
    let mut entries = Vec::new();
    for line in lines {
        let change_digest = match &line.item {
            Item::Insert(record) => {
                inserts.push(record);
                None
            }
            Item::Update(before, change) => {
                updates.push((before, change));
                Some(ChangeDigest::of(&change.after, &change.paths))
            }
        };
        entries.push(Entry {
            user: line.after().id().clone(),
            change_digest,
            event: line.event.clone(),
            parts: line.parts.clone(),
            former_roles: line.former_roles(),
        });
    }
    let id = id::mint(service.now());
    let now = service.now();
    let mut batch = Batch { origin: origin.clone(), entries, second_look: false };
    service.db.write(vec![queue::put(&id, &batch, now, now + LEASE_TIME)?]).await?;

    let updated = if updates.is_empty() { Ok(()) } else { service.store.update_many(&updates, origin).await };
    let inserted = if inserts.is_empty() { Ok(()) } else { service.store.insert_many(&inserts, origin).await };
    let failure =
        [updated.err(), inserted.err()].into_iter().flatten().max_by_key(|error| (error.uncertain, error.status));
    let mut follow_up = FollowUp::default();
    let written = if failure.is_some() {
        batch.split_off_written(service, &batch.stored(service).await?, &mut follow_up)?
    } else {
        batch
            .entries
            .iter()
            .zip(lines)
            .try_for_each(|(entry, line)| follow_up.add(service, entry, line.after(), origin))?;
        vec![true; lines.len()]
    };
    let in_doubt = failure.as_ref().is_some_and(|error| error.uncertain);
    follow_up.statements.push(if in_doubt { batch.look_again_statement(service, &id)? } else { queue::remove(&id) });
    follow_up.statements.extend(lease.map(Lease::release_statement));
    follow_up.commit(service).await?;
    Ok(BatchOutcome { written, failure })
}

/// Finishes a batch whose process died, or looks again at one whose write was in doubt.
pub async fn recover(service: &Service, task: &Task) -> Result<()> {
    let mut batch: Batch = task.read()?;
    let mut follow_up = FollowUp::default();
    batch.split_off_written(service, &batch.stored(service).await?, &mut follow_up)?;
    let last =
        if batch.second_look { queue::remove(&task.id) } else { batch.look_again_statement(service, &task.id)? };
    follow_up.statements.extend([task.progressed(), last]);
    follow_up.commit(service).await
}

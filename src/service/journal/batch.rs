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
    intent::{Intent, Part, Proof},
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
    proof: Option<Proof>,
    event: Event,
    parts: Vec<Part>,
}

impl Entry {
    fn landed<'a>(&self, stored: &'a HashMap<UserId, Record>) -> Option<&'a Record> {
        stored.get(&self.user).filter(|record| self.proof.as_ref().is_none_or(|proof| proof.holds_for(record)))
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

    fn subject(&self) -> &str {
        Self::KIND
    }
}

/// Which lines reached the store, and why the others did not.
pub struct Landing {
    pub landed: Vec<bool>,
    pub failure: Option<Error>,
}

/// What follows the lines that landed.
#[derive(Default)]
struct Sequel {
    statements: Vec<Statement>,
    repairs: Vec<(String, Intent)>,
}

impl Sequel {
    fn add(&mut self, service: &Service, entry: &Entry, record: &Record, origin: &Origin) -> Result<()> {
        let now = service.now();
        self.statements.extend(service.event_statements(&entry.event));
        if entry.parts.contains(&Part::Timer) {
            self.statements.push(Expire::scheduling(record, now)?);
        }
        let parts: Vec<Part> =
            entry.parts.iter().copied().filter(|part| *part != Part::Timer || service.timer.is_some()).collect();
        if !parts.is_empty() {
            let (id, intent) = (id::mint(now), Intent::repair(record, &parts, origin));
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

    /// Keeps only the entries that have not landed, and says of each whether it has.
    fn sift(&mut self, service: &Service, stored: &HashMap<UserId, Record>, sequel: &mut Sequel) -> Result<Vec<bool>> {
        let landed = self.entries.iter().map(|entry| entry.landed(stored).is_some()).collect();
        for (entry, record) in self.entries.iter().filter_map(|entry| Some((entry, entry.landed(stored)?))) {
            sequel.add(service, entry, record, &self.origin)?;
        }
        self.entries.retain(|entry| entry.landed(stored).is_none());
        Ok(landed)
    }

    fn closing(&mut self, service: &Service, id: &str, in_doubt: bool) -> Result<Statement> {
        if !in_doubt || self.entries.is_empty() {
            return Ok(queue::remove(id));
        }
        self.second_look = true;
        queue::put(id, self, service.now(), service.now() + LATE_CALL_WINDOW)
    }
}

/// For lines that a deletion must not overtake. Takes the users' leases, and names those who are being removed.
pub async fn lock(service: &Service, lease: &Lease, users: &[UserId]) -> Result<HashSet<UserId>> {
    lease.take_all(&users.iter().map(LockKey::User).collect::<Vec<_>>()).await?;
    let open = queue::about(&service.db, users.iter().map(UserId::to_string).collect(), Intent::KIND).await?;
    let open = open.iter().map(Task::read).collect::<Result<Vec<Intent>>>()?;
    Ok(open.into_iter().filter(Intent::denies_access).map(|intent| intent.user).collect())
}

/// An `Err` leaves it to recovery to find out what landed. `lease` is released before the repairs, which need it.
pub async fn write(service: &Service, origin: &Origin, lines: &[&Line], lease: Option<&Lease>) -> Result<Landing> {
    if lines.is_empty() {
        return Ok(Landing { landed: Vec::new(), failure: None });
    }
    let (mut inserts, mut updates, mut entries) = (Vec::new(), Vec::new(), Vec::new());
    for line in lines {
        let proof = match &line.item {
            Item::Insert(record) => {
                inserts.push(record);
                None
            }
            Item::Update(before, change) => {
                updates.push((before, change));
                Some(Proof::of(&change.after, &change.paths))
            }
        };
        entries.push(Entry {
            user: line.after().id().clone(),
            proof,
            event: line.event.clone(),
            parts: line.parts.clone(),
        });
    }
    let (id, now) = (id::mint(service.now()), service.now());
    let mut batch = Batch { origin: origin.clone(), entries, second_look: false };
    service.db.write(vec![queue::put(&id, &batch, now, now + LEASE_TIME)?]).await?;

    let updated = if updates.is_empty() { Ok(()) } else { service.store.update_many(&updates, origin).await };
    let inserted = if inserts.is_empty() { Ok(()) } else { service.store.insert_many(&inserts, origin).await };
    let failure =
        [updated.err(), inserted.err()].into_iter().flatten().max_by_key(|error| (error.uncertain, error.status));
    let mut sequel = Sequel::default();
    let landed = if failure.is_some() {
        batch.sift(service, &batch.stored(service).await?, &mut sequel)?
    } else {
        batch
            .entries
            .iter()
            .zip(lines)
            .try_for_each(|(entry, line)| sequel.add(service, entry, line.after(), origin))?;
        vec![true; lines.len()]
    };
    sequel.statements.push(batch.closing(service, &id, failure.as_ref().is_some_and(|error| error.uncertain))?);
    sequel.statements.extend(lease.map(Lease::release_statement));
    sequel.commit(service).await?;
    Ok(Landing { landed, failure })
}

pub async fn recover(service: &Service, task: &Task) -> Result<()> {
    let (mut batch, mut sequel): (Batch, _) = (task.read()?, Sequel::default());
    batch.sift(service, &batch.stored(service).await?, &mut sequel)?;
    let in_doubt = !batch.second_look;
    sequel.statements.extend([task.progressed(), batch.closing(service, &task.id, in_doubt)?]);
    sequel.commit(service).await
}

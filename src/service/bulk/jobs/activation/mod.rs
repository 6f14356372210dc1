//! Gives many users their provider accounts. Each batch is chosen and journalled, its provider accounts are made, and then
//! their records are linked to them. Every step can be repeated, because each provider account has its marker.

mod accounts;

use std::{collections::HashMap, time::Duration};

use serde::{Deserialize, Serialize};

use self::accounts::AccountBatch;
use super::{
    run::{Input, Run, failed},
    submit::submit_list,
    view::JobView,
};
use crate::{
    backend::{
        jobs::{self, JobKind, Outcome},
        leases::Lease,
        queue,
        tables::accounts::operators,
    },
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Acl, Caller},
        event::Event,
        id::UserId,
        record::{AUTH_USER_ID, Change, Record},
        state::State,
    },
    service::{
        Service,
        journal::{
            LATE_CALL_WINDOW, Part, PlannedAccount, Sweep,
            batch::{self, Item, Line},
            marker::{self, Reservations},
            repair,
        },
        users::register::check_registrable,
    },
};

const ONE_BY_ONE_BATCH: usize = 100;
const IMPORT_BATCH: usize = 2000;
/// Auth0 gives up an import after two hours.
const IMPORT_MAY_TAKE: Duration = Duration::from_secs(3 * 3600);

#[derive(Serialize, Deserialize)]
pub struct Options {
    /// A user who has a provider account already gets it updated, and is no failure.
    pub upsert: bool,
}

/// The batch in hand, which is the job's checkpoint.
#[derive(Serialize, Deserialize)]
struct Batch {
    /// The ids as listed, each with its outcome unless it waits for a provider account.
    items: Vec<(String, Option<Outcome>)>,
    #[serde(rename = "making")]
    creation: AccountBatch,
}

/// Submits a job that gives these users their provider accounts.
pub async fn start(service: &Service, caller: &Caller, users: Vec<String>, options: Options) -> Result<JobView> {
    submit_list(service, caller, JobKind::BulkActivation, users, options).await
}

/// Activates one batch at most. Returns the pause before going on, if there is more to do.
pub(super) async fn run(run: &mut Run<'_>) -> Result<Option<Duration>> {
    let service = run.service;
    let Input { caller, options } = run.input::<Options>()?;
    let mut batch = match jobs::checkpoint(&service.db, &run.job.id).await? {
        Some(saved) => serde_json::from_str(&saved)?,
        None if run.has_work() => choose(run, &caller, &options).await?,
        None => return Ok(None),
    };
    let made = loop {
        if batch.creation.before_calling() {
            service.db.write(vec![jobs::set_checkpoint(&run.job.id, Some(serde_json::to_string(&batch)?))]).await?;
        }
        match batch.creation.step(service, &caller.origin).await? {
            accounts::Step::Made(made) => break made,
            accounts::Step::Again(pause) => {
                service.db.write(vec![jobs::set_checkpoint(&run.job.id, Some(serde_json::to_string(&batch)?))]).await?;
                if !pause.is_zero() {
                    return Ok(Some(pause));
                }
            }
        }
    };
    let mut linked =
        service.with_lease(async |lease| link(service, &caller, lease, &batch.creation.wanted, made).await).await?;
    let is_clean = batch.creation.is_certain() && linked.values().all(|link| !link.may_leave_stray);
    let outcome = |(item, decided): (String, Option<Outcome>)| {
        let link = UserId::parse(&item).and_then(|id| linked.remove(&id));
        decided.unwrap_or_else(|| match link.map(|link| link.result) {
            Some(Ok(())) => Outcome::Inserted(item),
            Some(Err(error)) => failed(&item, &error),
            None => failed(&item, &Error::duplicate("The user is listed twice")),
        })
    };
    let outcomes: Vec<Outcome> = batch.items.into_iter().map(outcome).collect();
    let swept = is_clean.then(|| queue::remove(&Sweep::task_id(&run.job.id, run.job.done)));
    run.advance(&outcomes, swept.into_iter().collect()).await?;
    Ok(run.has_work().then_some(Duration::ZERO))
}

async fn choose(run: &Run<'_>, caller: &Caller, options: &Options) -> Result<Batch> {
    let service = run.service;
    let importer = service.identity.importer();
    let listed = run.next_items(if importer.is_some() { IMPORT_BATCH } else { ONE_BY_ONE_BATCH }).await?;
    let ids: Vec<UserId> = listed.iter().filter_map(|item| UserId::parse(item)).collect();
    let mut records = service.store.read_many(&ids, &caller.acl, &caller.origin).await?;
    let roles: HashMap<_, _> = operators(&service.db).await?.into_iter().collect();
    // One search spares a call for each user who is active already.
    let planned: Vec<&str> = records
        .values()
        .filter(|record| marker::names_planned_account(service, record))
        .filter_map(Record::auth_user_id)
        .collect();
    let existing = service.identity.details(&planned, &caller.origin).await?;
    let mut items = Vec::new();
    let mut wanted = Vec::new();
    let mut places = Vec::new();
    for item in listed {
        let record =
            UserId::parse(&item).and_then(|id| records.remove(&id)).filter(|record| record.state() != State::Deleted);
        let decision = async {
            let mut record = record.ok_or_else(|| Error::new(Code::UserNotFound, "No such user"))?;
            caller.check_may_change(record.id(), roles.get(record.id()).copied())?;
            let has_account = record.auth_user_id().is_some_and(|named| existing.contains_key(named));
            if !has_account && marker::unlink_if_never_made(service, &record, &caller.origin).await? {
                record = record.with(AUTH_USER_ID, None);
            }
            if record.auth_user_id().is_some() && options.upsert {
                return refresh_account(service, &record).await.map(|()| Some(Outcome::Updated(item.clone())));
            }
            check_registrable(&record, &*service.catalog.rules(record.group()).await?)?;
            let blocked = record.denial(service.now()).is_some();
            let marker = marker::for_new_user(service, record.id());
            wanted.push(PlannedAccount {
                user: record.id().clone(),
                marker,
                profile: service.identity.profile(&record),
                blocked,
            });
            places.push(items.len());
            Ok(None)
        };
        let outcome = match decision.await {
            Err(error) if error.retryable => return Err(error),
            decided => decided.unwrap_or_else(|error| Some(failed(&item, &error))),
        };
        items.push((item, outcome));
    }
    let room = importer.map_or(usize::MAX, |importer| {
        importer.capacity(&wanted.iter().map(PlannedAccount::to_create).collect::<Vec<_>>())
    });
    if let Some(first_left_out) = places.get(room.max(1)) {
        items.truncate(*first_left_out);
        wanted.truncate(room.max(1));
    }
    service.with_lease(async |lease| journal(run, lease, caller, items, wanted).await).await
}

/// Settles each user's marker, and saves the batch with its sweep.
async fn journal(
    run: &Run<'_>,
    lease: &Lease,
    caller: &Caller,
    items: Vec<(String, Option<Outcome>)>,
    mut wanted: Vec<PlannedAccount>,
) -> Result<Batch> {
    let service = run.service;
    let users: Vec<UserId> = wanted.iter().map(|wanted| wanted.user.clone()).collect();
    batch::lock(service, lease, &users).await?;
    let reservations = Reservations::read(service, &users).await?;
    for account in &mut wanted {
        account.marker = reservations.marker(service, &account.user);
    }
    let now = service.now();
    let last_look = now + if service.identity.importer().is_some() { IMPORT_MAY_TAKE } else { LATE_CALL_WINDOW * 10 };
    let sweep = Sweep {
        job: run.job.id.clone(),
        position: run.job.done,
        origin: caller.origin.clone(),
        accounts: wanted.clone(),
        last_look,
    };
    let batch = Batch { items, creation: AccountBatch::new(service, wanted) };
    let journalled = queue::put(&Sweep::task_id(&run.job.id, run.job.done), &sweep, now, now + LATE_CALL_WINDOW)?;
    run.save([
        jobs::set_checkpoint(&run.job.id, Some(serde_json::to_string(&batch)?)),
        journalled,
        lease.release_statement(),
    ])
    .await?;
    lease.forget();
    Ok(batch)
}

/// For a user who is active already: the provider account follows the record, but a block is never lifted.
async fn refresh_account(service: &Service, record: &Record) -> Result<()> {
    let denied = record.denial(service.now()).is_some();
    let mut parts = vec![Part::Email, Part::Username];
    parts.extend((!service.identity.attributes(record).is_empty()).then_some(Part::Attributes));
    parts.extend(denied.then_some(Part::Access));
    repair(service, record.id(), &parts, |fresh| !denied || fresh.denial(service.now()).is_some()).await
}

/// How the linking of one record went.
struct Link {
    result: Result<()>,
    /// A provider account may have been made that the record does not name, so the sweep is needed.
    may_leave_stray: bool,
}

/// Writes the id of each new provider account into its user's record.
async fn link(
    service: &Service,
    caller: &Caller,
    lease: &Lease,
    wanted: &[PlannedAccount],
    made: Vec<Result<String>>,
) -> Result<HashMap<UserId, Link>> {
    let users: Vec<UserId> = wanted.iter().map(|wanted| wanted.user.clone()).collect();
    let leaving = batch::lock(service, lease, &users).await?;
    let mut records = service.store.read_many(&users, &Acl::default(), &caller.origin).await?;
    let mut linked = HashMap::new();
    let mut lines = Vec::new();
    for (wanted, made) in wanted.iter().zip(made) {
        let outcome = match (made, records.remove(&wanted.user).filter(|record| record.state() != State::Deleted)) {
            (Err(error), _) => Link { may_leave_stray: error.uncertain, result: Err(error) },
            (Ok(auth_user_id), Some(record)) if record.auth_user_id() == Some(&auth_user_id) => {
                Link { result: Ok(()), may_leave_stray: false }
            }
            (Ok(auth_user_id), Some(record)) if record.auth_user_id().is_none() && !leaving.contains(record.id()) => {
                lines.push(link_line(service, caller, wanted, record, auth_user_id));
                Link { result: Ok(()), may_leave_stray: false }
            }
            (Ok(_), _) => {
                let error = Error::new(Code::UserChanged, "The user was blocked, removed or registered meanwhile");
                Link { result: Err(error), may_leave_stray: true }
            }
        };
        linked.insert(wanted.user.clone(), outcome);
    }
    let outcome = batch::write(service, &caller.origin, &lines.iter().collect::<Vec<_>>(), Some(lease)).await?;
    match outcome.failure {
        Some(error) if outcome.written.contains(&false) => Err(error),
        _ => Ok(linked),
    }
}

/// Whatever changed in the record while its provider account was being made is repaired after the link.
fn link_line(
    service: &Service,
    caller: &Caller,
    wanted: &PlannedAccount,
    record: Record,
    auth_user_id: String,
) -> Line {
    let profile = service.identity.profile(&record);
    let parts = [
        (Part::Roles, service.rond.is_some() && !record.roles().is_empty()),
        (Part::Email, profile.email != wanted.profile.email),
        (Part::Username, profile.username != wanted.profile.username),
        (Part::Attributes, profile.attributes != wanted.profile.attributes),
        (Part::Access, record.denial(service.now()).is_some() != wanted.blocked),
    ];
    let change = Change::none(&record).with(AUTH_USER_ID, Some(auth_user_id.into()));
    Line {
        event: Event::new(Action::UserRegistered, record.id(), &caller.origin).changing(vec![AUTH_USER_ID.into()]),
        parts: parts.into_iter().filter(|(_, needed)| *needed).map(|(part, _)| part).collect(),
        item: Item::Update(record, change),
    }
}

//! Gives many users their accounts. Each batch is chosen and journalled, its accounts are made, and then
//! their records are linked to them. Every step can be repeated, because each account has its marker.

mod accounts;

use std::{collections::HashMap, time::Duration};

use serde::{Deserialize, Serialize};

use self::accounts::Making;
use super::{
    run::{Input, Run, failed},
    submit::submit_list,
    sweep::{Sweep, Wanted},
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
        id::{self, UserId},
        record::{ACCOUNT, Change, Record},
        state::State,
    },
    service::{
        Service,
        journal::{
            LATE_CALL_WINDOW, Part,
            batch::{self, Item, Line},
            repair,
        },
        users::create::check_registrable,
    },
};

const ONE_BY_ONE_BATCH: usize = 100;
const IMPORT_BATCH: usize = 2000;
/// Auth0 gives up an import after two hours.
const IMPORT_MAY_TAKE: Duration = Duration::from_secs(3 * 3600);

#[derive(Serialize, Deserialize)]
struct Options {
    upsert: bool,
}

/// The batch in hand, which is the job's checkpoint.
#[derive(Serialize, Deserialize)]
struct Batch {
    /// The ids as listed, each with its outcome unless it waits for an account.
    items: Vec<(String, Option<Outcome>)>,
    making: Making,
}

pub async fn start(service: &Service, caller: &Caller, users: Vec<String>, upsert: bool) -> Result<JobView> {
    submit_list(service, caller, JobKind::BulkActivation, users, Options { upsert }).await
}

/// One batch at most. Gives the pause before going on, if there is more to do.
pub(super) async fn run(run: &mut Run<'_>) -> Result<Option<Duration>> {
    let (service, Input { caller, options }) = (run.service, run.input::<Options>()?);
    let mut batch = match jobs::checkpoint(&service.db, &run.job.id).await? {
        Some(saved) => serde_json::from_str(&saved)?,
        None if run.has_work() => choose(run, &caller, options.upsert).await?,
        None => return Ok(None),
    };
    let made = loop {
        if batch.making.before_calling() {
            service.db.write(vec![jobs::set_checkpoint(&run.job.id, Some(serde_json::to_string(&batch)?))]).await?;
        }
        match batch.making.step(service, &caller.origin).await? {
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
        service.with_lease(async |lease| link(service, &caller, lease, &batch.making.wanted, made).await).await?;
    let is_clean = batch.making.is_certain() && linked.values().all(|(_, stray)| !stray);
    let outcome = |(item, outcome): (String, Option<Outcome>)| match (
        outcome,
        UserId::parse(&item).and_then(|id| linked.remove(&id)),
    ) {
        (Some(outcome), _) => outcome,
        (None, Some((Ok(()), _))) => Outcome::Inserted(item),
        (None, Some((Err(error), _))) => failed(&item, &error),
        (None, None) => failed(&item, &Error::duplicate("The user is listed twice")),
    };
    let outcomes: Vec<Outcome> = batch.items.into_iter().map(outcome).collect();
    let swept = is_clean.then(|| queue::remove(&Sweep::task_id(&run.job.id, run.job.done)));
    run.advance(&outcomes, swept.into_iter().collect()).await?;
    Ok(run.has_work().then_some(Duration::ZERO))
}

async fn choose(run: &Run<'_>, caller: &Caller, upsert: bool) -> Result<Batch> {
    let service = run.service;
    let importer = service.identity.importer();
    let listed = run.next_items(if importer.is_some() { IMPORT_BATCH } else { ONE_BY_ONE_BATCH }).await?;
    let ids: Vec<UserId> = listed.iter().filter_map(|item| UserId::parse(item)).collect();
    let mut records = service.store.read_many(&ids, &caller.acl, &caller.origin).await?;
    let roles: HashMap<_, _> = operators(&service.db).await?.into_iter().collect();
    let (mut items, mut wanted, mut places) = (Vec::new(), Vec::new(), Vec::new());
    for item in listed {
        let record =
            UserId::parse(&item).and_then(|id| records.remove(&id)).filter(|record| record.state() != State::Deleted);
        let decision = async {
            let record = record.ok_or_else(|| Error::new(Code::UserNotFound, "No such user"))?;
            caller.check_may_change(record.id(), roles.get(record.id()).copied())?;
            if record.account().is_some() && upsert {
                return refresh_account(service, &record).await.map(|()| Some(Outcome::Updated(item.clone())));
            }
            check_registrable(&record, &*service.catalog.rules(record.group()).await?)?;
            let blocked = record.denial(service.now()).is_some();
            wanted.push(Wanted {
                user: record.id().clone(),
                marker: id::mint(service.now()),
                profile: record.profile(),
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
    let room = importer
        .map_or(usize::MAX, |importer| importer.capacity(&wanted.iter().map(Wanted::account).collect::<Vec<_>>()));
    if let Some(first_left_out) = places.get(room.max(1)) {
        items.truncate(*first_left_out);
        wanted.truncate(room.max(1));
    }
    let now = service.now();
    let last_look = now + if importer.is_some() { IMPORT_MAY_TAKE } else { LATE_CALL_WINDOW * 10 };
    let sweep = Sweep {
        job: run.job.id.clone(),
        position: run.job.done,
        origin: caller.origin.clone(),
        accounts: wanted.clone(),
        last_look,
    };
    let batch = Batch { items, making: Making::new(wanted, importer.is_some()) };
    let journalled = queue::put(&Sweep::task_id(&run.job.id, run.job.done), &sweep, now, now + LATE_CALL_WINDOW)?;
    run.save([jobs::set_checkpoint(&run.job.id, Some(serde_json::to_string(&batch)?)), journalled]).await?;
    Ok(batch)
}

/// For a user who is active already: the account follows the record, but a block is never lifted.
async fn refresh_account(service: &Service, record: &Record) -> Result<()> {
    let denied = record.denial(service.now()).is_some();
    let parts: Vec<Part> = [Part::Email, Part::Username].into_iter().chain(denied.then_some(Part::Access)).collect();
    repair(service, record.id(), &parts, |fresh| !denied || fresh.denial(service.now()).is_some()).await
}

/// For each user the outcome, and whether an account was made that the record does not name.
async fn link(
    service: &Service,
    caller: &Caller,
    lease: &Lease,
    wanted: &[Wanted],
    made: Vec<Result<String>>,
) -> Result<HashMap<UserId, (Result<()>, bool)>> {
    let users: Vec<UserId> = wanted.iter().map(|wanted| wanted.user.clone()).collect();
    let leaving = batch::lock(service, lease, &users).await?;
    let mut records = service.store.read_many(&users, &Acl::default(), &caller.origin).await?;
    let (mut linked, mut lines) = (HashMap::new(), Vec::new());
    for (wanted, made) in wanted.iter().zip(made) {
        let outcome = match (made, records.remove(&wanted.user).filter(|record| record.state() != State::Deleted)) {
            (Err(error), _) => {
                let uncertain = error.uncertain;
                (Err(error), uncertain)
            }
            (Ok(account), Some(record)) if record.account() == Some(&account) => (Ok(()), false),
            (Ok(account), Some(record)) if record.account().is_none() && !leaving.contains(record.id()) => {
                lines.push(linking(service, caller, wanted, record, account));
                (Ok(()), false)
            }
            (Ok(_), _) => {
                (Err(Error::new(Code::UserChanged, "The user was blocked, removed or registered meanwhile")), true)
            }
        };
        linked.insert(wanted.user.clone(), outcome);
    }
    let landing = batch::write(service, &caller.origin, &lines.iter().collect::<Vec<_>>(), Some(lease)).await?;
    landing.failure.filter(|_| landing.landed.contains(&false)).map_or(Ok(linked), Err)
}

/// Whatever changed in the record while its account was being made is repaired after the link.
fn linking(service: &Service, caller: &Caller, wanted: &Wanted, record: Record, account: String) -> Line {
    let profile = record.profile();
    let parts = [
        (Part::Roles, service.rond.is_some() && !record.roles().is_empty()),
        (Part::Email, profile.email != wanted.profile.email),
        (Part::Username, profile.username != wanted.profile.username),
        (Part::Access, record.denial(service.now()).is_some() != wanted.blocked),
    ];
    let change = Change::none(&record).with(ACCOUNT, Some(account.into()));
    Line {
        event: Event::new(Action::UserRegistered, record.id(), &caller.origin).changing(vec![ACCOUNT.into()]),
        parts: parts.into_iter().filter(|(_, needed)| *needed).map(|(part, _)| part).collect(),
        item: Item::Update(record, change),
    }
}

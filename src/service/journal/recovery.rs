//! Takes up intents that their own request could not settle, or whose process died.

use std::time::Duration;

use super::{
    intent::{Intent, Part},
    settle::Settlement,
    write::{account_key, user_key},
};
use crate::{
    backend::{
        db::Statement,
        leases::Lease,
        queue::{self, Task},
    },
    model::{Result, caller::Origin, record::Record},
    service::Service,
};

const LOOK_AGAIN_IN: Duration = Duration::from_secs(1);

pub async fn recover(service: &Service, task: &Task) -> Result<()> {
    let lease = service.lease();
    let work = async {
        let intent: Intent = task.read()?;
        let adopted = intent.account.as_deref().filter(|_| intent.goal == super::Goal::Adopt).map(account_key);
        for key in [user_key(&intent.user)].into_iter().chain(adopted) {
            if !lease.try_take(&key).await? {
                // The write is still running, or a later one is.
                return Ok(service
                    .db
                    .write_deferred(vec![task.postponed(service.now() + LOOK_AGAIN_IN)])
                    .await
                    .map(drop)?);
            }
        }
        // What was claimed may have been settled by the time the lease came free.
        match queue::get(&service.db, &task.id).await?.filter(|current| current.payload == task.payload) {
            Some(current) => resume(service, &lease, &current).await.map(drop),
            None => Ok(()),
        }
    };
    lease.around(work).await
}

/// One more attempt, under the user's lease. Gives the intent as saved, and how the attempt went.
pub(super) async fn resume(service: &Service, lease: &Lease, task: &Task) -> Result<(Intent, Result<()>)> {
    let mut settlement = Settlement::new(service, task.id.clone(), task.read()?);
    let outcome = settlement.run().await;
    let mut statements = vec![lease.fence(&user_key(&settlement.intent.user))];
    statements.extend(settlement.saving(&outcome, task.attempts)?);
    service.db.write(statements).await?;
    Ok((settlement.intent, outcome))
}

/// The intent to converge some of a record's projections.
pub(super) fn repair_of(record: &Record, parts: &[Part], origin: &Origin) -> Intent {
    let mut intent = Intent::new(record.id(), origin);
    intent.remember(record);
    intent.todo.extend(parts);
    intent
}

/// The first attempt at a repair that is in the journal under `id`.
pub(super) async fn attempt(service: &Service, id: String, intent: Intent) -> Result<()> {
    let (lease, key) = (service.lease(), user_key(&intent.user));
    let work = async {
        lease.take(&key).await?;
        let mut settlement = Settlement::new(service, id, intent);
        let outcome = settlement.run().await;
        Ok(service.db.write([vec![lease.fence(&key)], settlement.saving(&outcome, 0)?].concat()).await?)
    };
    lease.around(work).await
}

/// Queues the convergence of some of a record's projections.
pub fn queue_repair(service: &Service, record: &Record, parts: &[Part], origin: &Origin) -> Result<Statement> {
    queue::add(&repair_of(record, parts, origin), service.now())
}

//! Takes up intents that their own request could not settle, or whose process died.

use std::time::Duration;

use super::{
    intent::{Goal, Intent},
    settle::Settlement,
};
use crate::{
    backend::{
        leases::{Lease, LockKey},
        queue::{self, Task},
    },
    model::{Error, Result},
    service::Service,
};

const LOOK_AGAIN_IN: Duration = Duration::from_secs(1);

/// Runs a journal entry as a task, once no write of its user is running.
pub async fn recover(service: &Service, task: &Task) -> Result<()> {
    let intent: Intent = task.read()?;
    let mut keys = vec![LockKey::User(&intent.user)];
    if intent.goal == Goal::Adopt {
        keys.extend(intent.auth_user_id.as_deref().map(LockKey::ProviderAccount));
    }
    let work = async |lease: &Lease| {
        for key in &keys {
            if !lease.try_take(*key).await? {
                // The write is still running, or a later one is.
                service.db.write_deferred(vec![task.postponed(service.now() + LOOK_AGAIN_IN)]).await?;
                return Ok(());
            }
        }
        // What was claimed may have been settled by the time the lease came free.
        match queue::get(&service.db, &task.id).await?.filter(|current| current.payload == task.payload) {
            Some(current) => resume(service, lease, &current).await.map(drop),
            None => Ok(()),
        }
    };
    service.with_lease(work).await
}

/// How one more attempt at an intent went.
pub(super) struct Resumed {
    /// The intent as it was saved afterwards.
    pub intent: Intent,
    pub failure: Option<Error>,
}

/// Makes one more attempt at an intent. The caller holds the user's lease.
pub(super) async fn resume(service: &Service, lease: &Lease, task: &Task) -> Result<Resumed> {
    let mut settlement = Settlement::new(service, task.id.clone(), task.read()?);
    let outcome = settlement.run().await;
    let mut statements = vec![lease.fence(LockKey::User(&settlement.intent.user))];
    statements.extend(settlement.save_statements(&outcome, task.attempts)?);
    service.db.write(statements).await?;
    Ok(Resumed { intent: settlement.intent, failure: outcome.err() })
}

/// Makes the first attempt at a repair that is in the journal under `id`.
pub(super) async fn attempt(service: &Service, id: String, intent: Intent) -> Result<()> {
    let user = intent.user.clone();
    let key = LockKey::User(&user);
    let work = async |lease: &Lease| {
        lease.take(key).await?;
        let mut settlement = Settlement::new(service, id, intent);
        let outcome = settlement.run().await;
        Ok(service.db.write([vec![lease.fence(key)], settlement.save_statements(&outcome, 0)?].concat()).await?)
    };
    service.with_lease(work).await
}

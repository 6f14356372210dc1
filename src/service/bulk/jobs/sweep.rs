//! Deletes the provider accounts that an activation made and never linked to their records.

use std::sync::Arc;

use crate::{
    backend::{jobs, queue::Task},
    model::{Result, caller::Acl, id::UserId, record::Record},
    service::{
        Service,
        core::tasks::TaskOutcome,
        journal::{LATE_CALL_WINDOW, Sweep},
    },
};

/// Deletes the batch's provider accounts that no record names, once the job has left the batch.
pub async fn sweep(service: &Arc<Service>, task: &Task) -> Result<TaskOutcome> {
    let sweep: Sweep = task.read()?;
    let now = service.now();
    let is_at_the_batch = jobs::get(&service.db, &sweep.job).await?.is_some_and(|job| job.done == sweep.position);
    if is_at_the_batch && jobs::checkpoint(&service.db, &sweep.job).await?.is_some() {
        return Ok(TaskOutcome::Again(now + LATE_CALL_WINDOW));
    }
    let users: Vec<UserId> = sweep.accounts.iter().map(|wanted| wanted.user.clone()).collect();
    let records = service.store.read_many(&users, &Acl::default(), &sweep.origin).await?;
    for wanted in &sweep.accounts {
        let named = records.get(&wanted.user).and_then(Record::auth_user_id);
        if named.is_some() && named == service.identity.planned_id(&wanted.marker).as_deref() {
            continue;
        }
        for auth_user_id in service.identity.made_with(&wanted.marker, &wanted.profile, &sweep.origin).await? {
            if service.store.by_auth_user_id(&auth_user_id, &sweep.origin).await?.is_none() {
                service.identity.delete(&auth_user_id, &sweep.origin).await?;
            }
        }
    }
    Ok(if now < sweep.last_look { TaskOutcome::Again(sweep.last_look) } else { TaskOutcome::Done })
}

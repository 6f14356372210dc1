//! Removes rows that have outlived their use.

use std::time::Duration;

use super::service::Service;
use crate::{
    backend::{
        db::trigrams,
        jobs, queue,
        tables::{self, audit},
        webhooks::deliveries,
    },
    model::{Result, time::DAY},
};

const KEEP_GIVEN_UP_TASKS: Duration = DAY.saturating_mul(30);
const KEEP_DELIVERIES: Duration = DAY.saturating_mul(30);
/// An upload that has not become a job by then broke off.
const KEEP_UPLOADS: Duration = DAY;

/// Deletes what has expired or is past its retention time.
pub async fn clean_up(service: &Service) -> Result<()> {
    let db = &service.db;
    let now = service.now();
    tables::purge_expired(db, now).await?;
    jobs::purge(db, now, now - KEEP_UPLOADS).await?;
    deliveries::purge_before(db, now - KEEP_DELIVERIES).await?;
    audit::purge_before(db, now - service.settings.storage.audit_retention).await?;
    trigrams::purge(db).await?;
    db.write_deferred(vec![queue::purge_given_up(now - KEEP_GIVEN_UP_TASKS)]).await?;
    Ok(())
}

//! Removes rows that have outlived their use.

use std::time::Duration;

use super::service::Service;
use crate::{
    backend::{
        db::{state::records::Retention, trigrams},
        tables,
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
    deliveries::purge_before(db, now - KEEP_DELIVERIES).await?;
    let retention = Retention {
        now,
        audit_trail: now - service.settings.storage.audit_retention,
        given_up_tasks: now - KEEP_GIVEN_UP_TASKS,
        uploads: now - KEEP_UPLOADS,
    };
    db.state().purge_state(&retention).await?;
    trigrams::purge(db).await
}

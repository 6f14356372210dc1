//! Blocks a user whose expiration date has come.

use super::{retry::retry_when_stale, update::apply_change};
use crate::{
    model::{
        Result,
        action::Action,
        caller::Origin,
        id::UserId,
        record::{BLOCKED, Change, Record},
        time::Time,
    },
    service::{Service, journal::Write},
};

/// Blocks a user whose expiration date has come, or returns that date if it is still ahead. Only the record decides, so
/// anyone may ask, at any time and any number of times.
pub async fn check(service: &Service, id: &UserId) -> Result<Option<Time>> {
    let origin = &Origin::system();
    let is_due = |record: &Record| record.is_expired(service.now()) && !record.is_blocked();
    match service.store.read(id, origin).await? {
        Some(record) if is_due(&record) => {}
        other => return Ok(other.and_then(|record| record.expiration()).filter(|at| *at > service.now())),
    }
    let attempt = || async {
        let steps = async |write: &mut Write<'_>| {
            write.lock().await?;
            let Some(record) = service.store.read(id, origin).await?.filter(is_due) else { return Ok(None) };
            write.intent().remember(&record);
            let change = Change::none(&record).with(BLOCKED, Some(true.into()));
            apply_change(write, origin, &record, change, Some(Action::UserExpired)).await.map(|_| None)
        };
        Write::run(service, id, origin, steps).await
    };
    retry_when_stale(attempt).await.map_err(|error| error.during("expiring user"))
}

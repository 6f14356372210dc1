//! Compare-and-set, by a filter on `updatedAt`.
//!
//! The service casts that filter to a date. So it misses a record whose `updatedAt` another program stored as text,
//! or left out, until a write through the service has put a real date there.

use serde_json::{Value, json};

use super::CrudStore;
use crate::{
    backend::store::UserStore,
    model::{
        Error, Result,
        caller::Origin,
        query::Selection,
        record::{Record, UPDATED_AT, UPDATER},
        time::Time,
    },
};

/// The record's `updatedAt`, if it is spelled as the service spells a date.
pub fn comparable(record: &Record) -> Option<&str> {
    record.text(UPDATED_AT).filter(|text| Time::parse(text).is_some_and(|time| time.to_string() == *text))
}

/// Whether both were read between the same two writes.
pub fn is_same(one: &Record, other: &Record) -> bool {
    // A list shows a value as it is stored, while the routes by id turn it into text.
    let as_text = |record: &Record| match record.fields().get(UPDATED_AT) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    };
    as_text(one) == as_text(other)
}

impl CrudStore {
    /// Runs `write` with the `updatedAt` that it must filter on. `write` gives `None` if its filter found nothing.
    pub(super) async fn compare_and_set<F: Future<Output = Result<Option<Record>>>>(
        &self,
        before: &Record,
        origin: &Origin,
        write: impl Fn(String) -> F,
    ) -> Result<Record> {
        if let Some(updated_at) = comparable(before)
            && let Some(written) = write(updated_at.to_owned()).await?
        {
            return Ok(written);
        }
        let renewed = self.renew_timestamp(before, origin).await?;
        write(comparable(&renewed).ok_or_else(Error::stale)?.to_owned()).await?.ok_or_else(Error::stale)
    }

    /// Has the service write `updatedAt` and nothing else. Fails as stale if anyone else has written since `before`.
    async fn renew_timestamp(&self, before: &Record, origin: &Origin) -> Result<Record> {
        let current = self.read(before.id(), origin).await?;
        let current = current.filter(|current| is_same(current, before)).ok_or_else(Error::stale)?;
        let renewed =
            self.patch(&current, &Selection::everyone(), &json!({}), origin).await?.ok_or_else(Error::stale)?;
        let content = |record: Record| record.with(UPDATED_AT, None).with(UPDATER, None).into_fields();
        if content(renewed.clone()) == content(current) { Ok(renewed) } else { Err(Error::stale()) }
    }
}

//! Reads the record that a request is about, if the caller may see or change it.

use serde_json::json;

use crate::{
    backend::tables::accounts,
    model::{
        Error, Result,
        caller::{Acl, Caller, Origin},
        id::UserId,
        query::{Selection, Shape},
        record::{ACCOUNT, ID, Record},
        state::State,
    },
    service::{Service, journal::Write},
};

/// The whole record, if the selection and the caller's row limits let the caller see it.
pub(in crate::service) async fn visible(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
) -> Result<Record> {
    let record = if selection.filters.is_empty() && selection.equalities.is_empty() && caller.acl.rows.is_empty() {
        service.store.read(id, &caller.origin).await?.filter(|record| selection.states.contains(&record.state()))
    } else {
        let selection = selection.clone().within(&Acl { read_columns: None, ..caller.acl.clone() });
        let document = service.store.get(id, &selection, &Shape::Whole, &caller.origin).await?;
        document.map(|document| Record::parse(&document)).transpose()?
    };
    record.ok_or_else(Error::user_not_found)
}

/// The record in any state, if the caller may change the user's account.
pub(in crate::service) async fn manageable(service: &Service, caller: &Caller, id: &UserId) -> Result<Record> {
    let record = visible(service, caller, id, &Selection::everyone()).await?;
    caller.check_may_change(id, accounts::role(&service.db, id).await?).map(|()| record)
}

/// The record that a locked write is about, if the caller may change it.
pub(super) async fn changeable(write: &mut Write<'_>, caller: &Caller, selection: &Selection) -> Result<Record> {
    let record = visible(write.service, caller, write.user(), selection).await?;
    caller.check_may_change(record.id(), accounts::role(&write.service.db, record.id()).await?)?;
    write.intent().remember(&record);
    Ok(record)
}

/// An inherited collection may name one account in two records. Removing the spare must leave the account alone.
pub(super) async fn has_own_account(
    service: &Service,
    record: &Record,
    rivals: &[State],
    origin: &Origin,
) -> Result<bool> {
    let Some(account) = record.account().filter(|_| service.settings.crud.is_some()) else {
        return Ok(record.account().is_some());
    };
    let others = json!({ ACCOUNT: account, ID: { "$ne": record.id() } });
    let others = Selection { states: rivals.to_vec(), ..Selection::everyone() }.and(others);
    Ok(service.store.count(&others, false, origin).await? == 0)
}

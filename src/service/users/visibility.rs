//! Reads the record that a request is about, if the caller may see or change it.

use serde_json::json;

use crate::{
    backend::tables::accounts,
    model::{
        Error, Result,
        caller::{Acl, Caller, Origin},
        id::UserId,
        query::{Selection, Shape},
        record::{AUTH_USER_ID, Record},
        state::State,
    },
    service::{Service, journal::Write},
};

/// Reads the whole record, if the selection and the caller's row limits let the caller see it.
pub(in crate::service) async fn visible(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
) -> Result<Record> {
    if selection.rules_out(id) {
        return Err(Error::user_not_found());
    }
    let record = if selection.filters.is_empty() && selection.equalities.is_empty() && caller.acl.rows.is_empty() {
        service.store.read(id, &caller.origin).await?.filter(|record| selection.states.contains(&record.state()))
    } else {
        let selection = selection.clone().within(&Acl { read_columns: None, ..caller.acl.clone() });
        let document = service.store.get(id, &selection, &Shape::Whole, &caller.origin).await?;
        document.map(|document| Record::parse(&document)).transpose()?
    };
    record.ok_or_else(Error::user_not_found)
}

/// Reads the record in any state, if the caller may change the user's account.
pub(in crate::service) async fn manageable(service: &Service, caller: &Caller, id: &UserId) -> Result<Record> {
    let record = visible(service, caller, id, &Selection::everyone()).await?;
    caller.check_may_change(id, accounts::role(&service.db, id).await?).map(|()| record)
}

/// Reads the record that a locked write is about, if the caller may change it.
pub(super) async fn changeable(write: &mut Write<'_>, caller: &Caller, selection: &Selection) -> Result<Record> {
    let record = visible(write.service, caller, write.user(), selection).await?;
    caller.check_may_change(record.id(), accounts::role(&write.service.db, record.id()).await?)?;
    write.intent().remember(&record);
    Ok(record)
}

/// Says whether the record has a provider account that no record in the `rivals` states names too. An inherited
/// collection may name one provider account in two records. Removing the spare must leave the provider account alone.
pub(super) async fn has_own_provider_account(
    service: &Service,
    record: &Record,
    rivals: &[State],
    origin: &Origin,
) -> Result<bool> {
    let Some(auth_user_id) = record.auth_user_id() else { return Ok(false) };
    // The embedded store has a unique index.
    if service.settings.crud.is_none() {
        return Ok(true);
    }
    let naming =
        Selection { states: rivals.to_vec(), ..Selection::everyone() }.and(json!({ AUTH_USER_ID: auth_user_id }));
    Ok(service.store.ids(naming, Some(2), origin).await?.iter().all(|id| id == record.id()))
}

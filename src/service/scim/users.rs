//! SCIM Users.

use serde_json::{Value, json};

use super::scope::{base, mapping, mapping_for_filters, scope, scope_with};
use crate::{
    backend::{
        leases::{Lease, LockKey},
        tables::{accounts, scim_notes},
    },
    model::{
        Code, Error, Result,
        caller::Caller,
        id::UserId,
        json::Object,
        patch::Patch,
        query::{ListQuery, Selection, Shape, SortKey},
        record::{EMAIL, GROUP, ID, Record, STATE, UPDATED_AT, USERNAME},
        scim::{
            compile::{self, COMPLEMENT},
            fault::{changed, too_many},
            mapping::Mapping,
            member,
            patch::Edit,
            search::{Page, Search},
            user::{self, Active, Draft},
            version,
        },
        state::State,
    },
    service::{
        Service,
        access::lookup,
        users::{
            create::{self, NewUser, ProviderAccountOptions},
            read, remove, update,
        },
    },
};

/// How many users a negated pattern may rule out, since they are then listed by id.
const MAX_RULED_OUT: u32 = 10_000;

/// Returns the error for an unknown User.
pub fn not_found() -> Error {
    Error::new(Code::UserNotFound, "No such User")
}

async fn record(service: &Service, caller: &Caller, id: &UserId) -> Result<Record> {
    let found = read::get(service, caller, id, scope(service), &Shape::Whole).await;
    Record::parse(&found.map_err(|error| missing_or_changed(error, None))?)
}

/// A write that is tied to a version does not find the user once that has moved on.
fn missing_or_changed(error: Error, if_match: Option<&str>) -> Error {
    match if_match {
        _ if error.code != Code::UserNotFound => error,
        Some(_) => changed(),
        None => not_found(),
    }
}

/// The user as just read, and the selection that a write should be given.
async fn for_writing(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    if_match: Option<&str>,
) -> Result<(Record, Selection)> {
    let before = record(service, caller, id).await?;
    version::check(&user::version_of(&before), if_match)?;
    let mut selection = scope(service);
    if if_match.is_some_and(|header| header.trim() != "*") {
        match before.text(UPDATED_AT) {
            Some(updated_at) => selection.equalities.push((UPDATED_AT.into(), updated_at.into())),
            None => selection.filters.push(json!({ UPDATED_AT: null })),
        }
    }
    Ok((before, selection))
}

async fn render(service: &Service, mapping: &Mapping, records: &[Record]) -> Result<Vec<Value>> {
    let ids = records.iter().map(|record| record.id().to_string()).collect();
    let unassigned = scim_notes::unassigned_actives(&service.db, ids).await?;
    let defined = service.catalog.permissions().await?;
    let base = base(service);
    let render = |record: &Record| {
        let roles: Vec<_> = record.roles().into_iter().filter(|role| defined.contains_key(*role)).collect();
        let shows_active = unassigned.get(record.id().as_str()) != Some(&record.is_blocked());
        user::render(record, mapping, &roles, shows_active, &base)
    };
    Ok(records.iter().map(render).collect())
}

async fn render_one(service: &Service, mapping: &Mapping, record: Record) -> Result<Value> {
    render(service, mapping, &[record]).await?.pop().ok_or_else(not_found)
}

/// Reads one User.
pub async fn get(service: &Service, caller: &Caller, id: &UserId) -> Result<Value> {
    render_one(service, &mapping(service).await?, record(service, caller, id).await?).await
}

/// Searches the Users.
pub async fn search(service: &Service, caller: &Caller, search: &Search) -> Result<Page> {
    let mapping = mapping_for_filters(service).await?;
    let path = search.sort_by.as_ref().map(|name| compile::sort_path(name, &mapping)).transpose()?;
    let (selection, total) = matching(service, caller, search, &mapping).await?;
    if search.count == 0 || u64::from(search.skip) >= total {
        return Ok(Page { total, resources: Vec::new() });
    }
    let query = ListQuery {
        sort: path.map(|path| SortKey { path, descending: search.descending }).into_iter().collect(),
        skip: search.skip,
        ..ListQuery::first(search.count, selection.within(&caller.acl))
    };
    let page = service.store.page(&query, &caller.origin).await?;
    let records = page.into_iter().map(Record::from_stored).collect::<Result<Vec<_>>>()?;
    Ok(Page { total, resources: render(service, &mapping, &records).await? })
}

/// The users that a search is about, and their number.
async fn matching(service: &Service, caller: &Caller, search: &Search, mapping: &Mapping) -> Result<(Selection, u64)> {
    let Some(expr) = &search.filter else {
        return Ok((scope(service), read::count(service, caller, scope(service)).await?));
    };
    for mut filter in compile::alternatives(expr, mapping)? {
        for clause in complements(&mut filter) {
            let selection = scope_with(service, clause[COMPLEMENT].take()).within(&caller.acl);
            let mut ids = service.store.ids(selection, Some(MAX_RULED_OUT + 1), &caller.origin).await?;
            if ids.len() > MAX_RULED_OUT as usize {
                return Err(too_many(format!("A negated comparison of text may rule out {MAX_RULED_OUT} users")));
            }
            ids.retain(|id| mapping.id_kind.admits(id));
            *clause = json!({ ID: { "$nin": ids } });
        }
        let selection = scope_with(service, filter);
        if let total @ 1.. = read::count(service, caller, selection.clone()).await? {
            return Ok((selection, total));
        }
    }
    Ok((scope(service), 0))
}

fn complements(filter: &mut Value) -> Vec<&mut Value> {
    if filter.get(COMPLEMENT).is_some() {
        return vec![filter];
    }
    let branches = filter.as_object_mut().into_iter().flat_map(Object::values_mut).filter_map(Value::as_array_mut);
    branches.flatten().flat_map(complements).collect()
}

/// Runs a write that gives a user this `userName`, unless another user has it. A CRUD collection need not have a
/// unique index, and a provider may not keep usernames.
async fn claiming_user_name<T>(
    service: &Service,
    caller: &Caller,
    name: Option<&str>,
    owner: Option<&UserId>,
    write: impl Future<Output = Result<T>>,
) -> Result<T> {
    let (Some(name), Some(_)) = (name, &service.settings.crud) else { return write.await };
    lookup::check_login("userName", name)?;
    let work = async |lease: &Lease| {
        lease.take(LockKey::Signup(name)).await?;
        let holders = lookup::search(service, &[USERNAME, EMAIL], name, &caller.origin).await?;
        if holders.iter().any(|holder| Some(holder.id()) != owner) {
            return Err(Error::taken(USERNAME));
        }
        write.await
    };
    service.with_lease(work).await
}

/// Creates a User. No mail is sent: the directory that provisions a user also tells them how to log in.
pub async fn create(service: &Service, caller: &Caller, resource: &Object) -> Result<Value> {
    let mapping = mapping(service).await?;
    let mut fields = Draft::new(&mapping, None, &Edit::whole(resource)?)?.into_fields();
    fields.insert(GROUP.into(), service.settings.integrations.scim_group.as_str().into());
    fields.extend(member(resource, "password").map(|password| ("password".into(), password.clone())));
    let provider_account = Some(ProviderAccountOptions::take(service, &mut fields)?);
    // SCIM sees no other state.
    fields.insert(STATE.into(), State::Public.as_str().into());
    let name = fields.get(USERNAME).and_then(Value::as_str).map(str::to_owned);
    let creation = Box::pin(create::create(service, caller, NewUser { fields, provider_account }));
    let id = claiming_user_name(service, caller, name.as_deref(), None, creation).await?;
    render_one(service, &mapping, record(service, caller, &id).await?).await
}

/// Replaces or patches a User. Only the fields that differ are written, so a directory that repeats itself changes
/// nothing.
pub async fn edit(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    edit: &Edit,
    if_match: Option<&str>,
) -> Result<Value> {
    let mapping = mapping(service).await?;
    let (mut record, selection) = for_writing(service, caller, id, if_match).await?;
    caller.check_may_change(id, accounts::role(&service.db, id).await?)?;
    let draft = Draft::new(&mapping, Some(&record), edit)?;
    if let Some(changes) = draft.changes(&record) {
        let name = changes["$set"][USERNAME].as_str().map(str::to_owned);
        let patch = Patch::parse(changes)?;
        let update = Box::pin(update::update(service, caller, id, &selection, &patch));
        let updated = claiming_user_name(service, caller, name.as_deref(), Some(id), update).await;
        record = Record::from_stored(updated.map_err(|error| missing_or_changed(error, if_match))?)?;
    }
    let notes = match draft.active {
        Active::Untouched => None,
        Active::Set(_) => Some(scim_notes::assign_active(id)),
        Active::Removed => Some(scim_notes::unassign_active(id, record.is_blocked())),
    };
    if let Some(notes) = notes {
        service.db.write_deferred(notes).await?;
    }
    render_one(service, &mapping, record).await
}

/// Deletes a User for good.
pub async fn delete(service: &Service, caller: &Caller, id: &UserId, if_match: Option<&str>) -> Result<()> {
    let (_, selection) = for_writing(service, caller, id, if_match).await?;
    remove::delete(service, caller, id, &selection).await.map_err(|error| missing_or_changed(error, if_match))
}

//! The routes that create, patch and delete. None that writes several documents is atomic.

use serde_json::{Value, json};

use super::call::Call;
use super::failure::{Failure, Outcome};
use super::filter::Filter;
use super::projection::Projection;
use super::store::{Slot, Store};
use super::update::Update;
use super::{cast, patch, state};
use crate::wire::Reply;

fn checked(call: &Call, body: &Value, place: &str) -> Outcome<Value> {
    cast::document(call.collection, call.options.version, body, place)
}

/// Stores a new document and returns `{"_id": …}`.
pub fn insert(call: &Call, store: &mut Store, mut document: Value) -> Outcome<Value> {
    let id = call.stamp.create(call.collection, &mut document);
    store.insert(document).map_err(|failure| failure.on_create(call.options.version))?;
    Ok(json!({ "_id": id }))
}

pub fn create(call: &Call, store: &mut Store) -> Outcome<Reply> {
    insert(call, store, checked(call, &call.body, "body")?).map(Reply::ok)
}

pub fn validate(call: &Call) -> Outcome<Reply> {
    checked(call, &call.body, "body").map(|_| Reply::ok(json!({ "result": "ok" })))
}

pub fn create_many(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let items = cast::array(&call.body, "body")?.iter().enumerate();
    let documents: Vec<_> =
        items.map(|(index, item)| checked(call, item, &format!("body/{index}"))).collect::<Outcome<_>>()?;
    if documents.is_empty() {
        return Err(Failure::coded(500, "ERR_ASSERTION", "At least one element is required"));
    }
    documents.into_iter().map(|document| insert(call, store, document)).collect::<Outcome<Value>>().map(Reply::ok)
}

fn modify(call: &Call, store: &mut Store, slot: Slot, update: &Update, filter: &Filter) -> Outcome<()> {
    let mut changed = update.applied_to(store.at(slot), filter)?;
    call.stamp.update(&mut changed);
    store.put(slot, changed)
}

fn shown(call: &Call, store: &Store, slot: Slot) -> Outcome<Reply> {
    Ok(Reply::ok(Projection::of(call)?.show(call.collection, store.at(slot))))
}

pub fn patch_one(call: &Call, store: &mut Store, id: Filter) -> Outcome<Reply> {
    let update = patch::parse(call, &call.body, "body", false)?;
    let filter = id.and(call.filter(&["_st"])?);
    let slot = store.first(&filter).ok_or(Failure::NotFound)?;
    modify(call, store, slot, &update, &filter).map_err(Failure::on_find_and_modify)?;
    shown(call, store, slot)
}

pub fn upsert(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let (update, filter) = (patch::parse(call, &call.body, "body", true)?, call.filter(&["_st"])?);
    let written = match store.first(&filter) {
        Some(slot) => modify(call, store, slot, &update, &filter).map(|()| slot),
        None => update.inserted(&filter).and_then(|mut document| {
            if document.get("_id").is_some_and(Value::is_null) {
                return Err(Failure::not_mocked("a null _id"));
            }
            call.stamp.create(call.collection, &mut document);
            store.insert(document)
        }),
    };
    shown(call, store, written.map_err(Failure::on_find_and_modify)?)
}

pub fn patch_many(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let (update, filter) = (patch::parse(call, &call.body, "body", false)?, call.filter(&["_id", "_st"])?);
    let slots = store.slots(&filter);
    slots.iter().try_for_each(|slot| modify(call, store, *slot, &update, &filter))?;
    Ok(Reply::ok(slots.len()))
}

pub fn patch_each(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let entries = entries(call, "update", |filter, update, place| {
        let update = patch::parse(call, update, &format!("{place}/update"), false)?;
        Ok((entry_filter(call, filter, &format!("{place}/filter"))?, update))
    })?;
    let (mut modified, mut first_failure) = (0, None);
    for (filter, update) in entries {
        match store.first(&filter).map(|slot| modify(call, store, slot, &update, &filter)) {
            Some(Ok(())) => modified += 1,
            Some(Err(failure)) => first_failure = first_failure.or(Some(failure)),
            None => {}
        }
    }
    first_failure.map_or(Ok(Reply::ok(modified)), Err)
}

/// Reads a non-empty array of `{filter, <other>}`, all of it before anything is written.
pub fn entries<T>(call: &Call, other: &str, read: impl Fn(&Value, &Value, &str) -> Outcome<T>) -> Outcome<Vec<T>> {
    let entries = cast::array(&call.body, "body")?;
    if entries.is_empty() {
        return Err(Failure::invalid("body", "must NOT have fewer than 1 items"));
    }
    let read_one = |(index, entry)| {
        let place = format!("body/{index}");
        let members = cast::exact_object(entry, &place, &["filter", other])?;
        read(&members["filter"], &members[other], &place)
    };
    entries.iter().enumerate().map(read_one).collect()
}

fn entry_filter(call: &Call, filter: &Value, place: &str) -> Outcome<Filter> {
    let members = cast::object(filter, place)?;
    let text = |name: &str| {
        let complaint = || Failure::invalid(&format!("{place}/{name}"), "must be string");
        members.get(name).map(|value| value.as_str().ok_or_else(complaint)).transpose()
    };
    let mut filters = vec![state::filter(text("_st")?, &format!("{place}/_st"))?, call.acl_rows()?];
    if let Some(query) = text("_q")?.filter(|query| !query.is_empty()) {
        filters.push(call.dialect().parse(&serde_json::from_str(query)?)?);
    }
    for (name, value) in members.iter().filter(|(name, _)| *name != "_q" && *name != "_st") {
        let checked = call.plain_field(name, value, place)?;
        filters.push(match value {
            Value::String(id) if name == "_id" => call.by_id(id),
            _ => checked,
        });
    }
    Ok(Filter::And(filters))
}

pub fn delete_one(call: &Call, store: &mut Store, id: Filter) -> Outcome<Reply> {
    let slot = store.first(&id.and(call.filter(&["_st"])?)).ok_or(Failure::NotFound)?;
    store.remove(slot);
    Ok(Reply::empty(204))
}

pub fn delete_many(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let slots = store.slots(&call.filter(&["_st"])?);
    slots.iter().for_each(|slot| store.remove(*slot));
    Ok(Reply::ok(slots.len()))
}

//! The four states, and the two routes that move documents between them by different rules.

use serde_json::Value;

use super::call::Call;
use super::failure::{Failure, Outcome};
use super::filter::Filter;
use super::store::{Slot, Store};
use super::{CrudVersion, FieldType, cast, write};
use crate::wire::Reply;

const STATES: [&str; 4] = ["PUBLIC", "DRAFT", "TRASH", "DELETED"];
const LIST_PATTERN: &str = "(PUBLIC|DRAFT|TRASH|DELETED)(,(PUBLIC|DRAFT|TRASH|DELETED))*";

pub fn named(value: &Value, place: &str) -> Outcome<&'static str> {
    let state = STATES.into_iter().find(|state| value == state);
    state.ok_or_else(|| Failure::invalid(place, "must be equal to one of the allowed values"))
}

/// The meaning of `_st`. Its pattern is unanchored, so one good name lets any other text through.
pub fn filter(list: Option<&str>, place: &str) -> Outcome<Filter> {
    let list = list.unwrap_or("PUBLIC");
    if !STATES.iter().any(|state| list.contains(state)) {
        return Err(Failure::pattern(place, LIST_PATTERN));
    }
    Ok(Filter::one_of("__STATE__", list.split(',')))
}

fn sources_of(target: &str) -> &'static [&'static str] {
    match target {
        "PUBLIC" => &["DRAFT"],
        "DRAFT" => &["PUBLIC", "TRASH"],
        "TRASH" => &["PUBLIC", "DRAFT", "DELETED"],
        _ => &["TRASH"],
    }
}

fn set(call: &Call, store: &mut Store, slot: Slot, target: &str) -> Outcome<()> {
    let mut document = store.at(slot).clone();
    document["__STATE__"] = target.into();
    call.stamp.update(&mut document);
    store.put(slot, document)
}

pub fn move_one(call: &Call, store: &mut Store, id: Filter) -> Outcome<Reply> {
    let target = cast::object(&call.body, "body")?.get("stateTo").ok_or_else(|| Failure::missing("body", "stateTo"))?;
    let target = named(target, "body/stateTo")?;
    let slot = store.first(&id.and(call.filter(&[])?)).ok_or(Failure::NotFound)?;
    match (call.options.version, store.at(slot)["__STATE__"].as_str()) {
        (_, Some(source)) if sources_of(target).contains(&source) => {}
        (CrudVersion::V6, _) => return Err(Failure::NotFound),
        (CrudVersion::V7, Some(source)) if source != target => {
            return Err(Failure::new(400, format!("transition from {source} to {target} not allowed.")));
        }
        (CrudVersion::V7, _) => {}
    }
    set(call, store, slot, target).map(|()| Reply::empty(204))
}

/// Forbidden moves are skipped without a word.
pub fn move_many(call: &Call, store: &mut Store) -> Outcome<Reply> {
    let entries = write::entries(call, "stateTo", |filter, target, place| {
        let target = named(target, &format!("{place}/stateTo"))?;
        let movable = Filter::one_of("__STATE__", sources_of(target).iter().copied());
        Ok((entry_filter(call, filter, &format!("{place}/filter"))?.and(movable).and(call.acl_rows()?), target))
    })?;
    let mut moved = 0;
    for (filter, target) in entries {
        for slot in store.slots(&filter) {
            set(call, store, slot, target)?;
            moved += 1;
        }
    }
    Ok(Reply::ok(moved))
}

fn entry_filter(call: &Call, filter: &Value, place: &str) -> Outcome<Filter> {
    let clause = |(name, value): (&String, &Value)| {
        if name != "__STATE__" && call.collection.kind_of(name).is_some_and(FieldType::is_scalar) {
            call.plain_field(name, value, place)
        } else {
            call.dialect().clause(name, value)
        }
    };
    cast::object(filter, place)?.iter().map(clause).collect::<Outcome<_>>().map(Filter::And)
}

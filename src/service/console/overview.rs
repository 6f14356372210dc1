//! The figures on the console's first page.

use futures_util::future::try_join_all;
use serde::Serialize;
use serde_json::json;

use super::people::{self, Person, Status};
use crate::{
    backend::tables::audit,
    model::{
        Result,
        action::Action,
        caller::Caller,
        group::Group,
        path::Path,
        query::{ListQuery, Selection, SortKey},
        record::{EXPIRATION, GROUP},
        state::State,
        time::{DAY, Time},
    },
    service::{Service, users::read},
};

const DAYS: u32 = 30;

#[derive(Serialize)]
pub struct Count {
    key: String,
    label: String,
    pub users: u64,
}

#[derive(Serialize)]
pub struct Day {
    start: Time,
    count: i64,
}

/// Counts the users in each state.
pub async fn by_state(service: &Service, caller: &Caller) -> Result<Vec<Count>> {
    let count = |state: State| async move {
        let users = read::count(service, caller, Selection { states: vec![state], ..Selection::everyone() });
        Ok(Count { key: state.to_string(), label: state.to_string(), users: users.await? })
    };
    try_join_all(State::ALL.map(count)).await
}

/// Counts the users in each group. Leaves out trashed and deleted users, as the list of users does.
pub async fn by_group(service: &Service, caller: &Caller, groups: &[Group]) -> Result<Vec<Count>> {
    let mut counts = Vec::new();
    for Group { user_group, label, .. } in groups {
        let present = Selection { states: vec![State::Public, State::Draft], ..Selection::everyone() };
        let users = read::count(service, caller, present.and(json!({ GROUP: user_group }))).await?;
        counts.push(Count { key: user_group.clone(), label: label.clone(), users });
    }
    Ok(counts)
}

/// Lists the users who expire within 30 days, the soonest first.
pub async fn expiring(service: &Service, caller: &Caller, limit: u32) -> Result<Vec<Person>> {
    let selection = Selection { states: vec![State::Public], ..Selection::everyone() };
    let query = ListQuery::first(limit, selection.and(Status::Expiring.filter(service.now())));
    let sort = vec![SortKey { path: Path::of(EXPIRATION), descending: false }];
    people::list(service, caller, ListQuery { sort, ..query }).await
}

/// Counts an audit action on each of the last 30 days in UTC, ending with today.
pub async fn daily(service: &Service, action: Action) -> Result<Vec<Day>> {
    let day = DAY.as_millis() as i64;
    let first = Time((service.now().0 / day + 1 - i64::from(DAYS)) * day);
    let counts = audit::daily(&service.db, action, first).await?;
    let count = |index: u32| counts.iter().find(|(at, _)| *at == i64::from(index)).map_or(0, |(_, count)| *count);
    Ok((0..DAYS).map(|index| Day { start: first + index * DAY, count: count(index) }).collect())
}

//! Finding users, and naming them.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    model::{
        Code, Error, Result,
        caller::Caller,
        group::MAX_LOGIN_CHARS,
        id::{IdKind, UserId},
        matching::Matching,
        query::{ListQuery, Selection, SortKey},
        record::{AUTH_USER_ID, BLOCKED, CREATED_AT, EMAIL, EXPIRATION, GROUP, ID, NAME, Record, USERNAME},
        state::State,
        time::{DAY, Time},
    },
    service::Service,
};

const EXPIRING_DAYS: u32 = 30;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Active,
    Blocked,
    Expired,
    Expiring,
    NoAccount,
}

impl Status {
    /// Returns the filter that finds users with this status.
    pub(super) fn filter(self, now: Time) -> Value {
        match self {
            Self::Active => json!({
                BLOCKED: { "$ne": true },
                AUTH_USER_ID: { "$exists": true },
                "$or": [{ EXPIRATION: null }, { EXPIRATION: { "$gt": now } }],
            }),
            Self::Blocked => json!({ BLOCKED: true }),
            Self::Expired => json!({ EXPIRATION: { "$lte": now } }),
            Self::Expiring => json!({ EXPIRATION: { "$gt": now, "$lte": now + EXPIRING_DAYS * DAY } }),
            Self::NoAccount => json!({ AUTH_USER_ID: { "$exists": false } }),
        }
    }

    /// Sums a record up for a list.
    fn of(user: &Record, now: Time) -> Self {
        match user.auth_user_id() {
            _ if user.is_expired(now) => Self::Expired,
            _ if user.is_blocked() => Self::Blocked,
            None => Self::NoAccount,
            Some(_) => Self::Active,
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Search {
    /// An id, or part of an email, a username or a name.
    pub q: String,
    pub group: Option<String>,
    /// Without it, everyone who is neither trashed nor deleted.
    pub state: Option<State>,
    pub status: Option<Status>,
    /// Only emails and usernames that begin with `q`, which an index finds at once.
    #[serde(skip_deserializing)]
    pub by_prefix: bool,
}

impl Search {
    /// Turns the search into a selection of users.
    pub async fn selection(&self, service: &Service) -> Result<Selection> {
        let states = self.state.map_or(vec![State::Public, State::Draft], |state| vec![state]);
        let mut selection = Selection { states, ..Selection::everyone() };
        selection.filters.extend(self.group.iter().map(|group| json!({ GROUP: group })));
        selection.filters.extend(self.status.map(|status| status.filter(service.now())));
        let text = self.q.trim();
        if text.chars().count() > MAX_LOGIN_CHARS {
            return Err(Error::field(Code::InvalidQuery, "q", format!("may have {MAX_LOGIN_CHARS} characters")));
        }
        if text.is_empty() {
            return Ok(selection);
        }
        let id = UserId::parse(text);
        if id.as_ref().is_some_and(UserId::is_generated) {
            return Ok(Selection { ids: Some(Vec::from_iter(id)), ..selection });
        }
        let id_kind = service.store.id_kind().await?;
        let mut branches = Vec::from_iter(id.filter(|id| id_kind.admits(id)).map(|id| json!({ ID: id })));
        // Names are not in a column, so they are searched only for what could be one.
        let by_name = !self.by_prefix && !text.contains('@') && has_names(service).await?;
        for field in [EMAIL, USERNAME].into_iter().chain(by_name.then_some(NAME)) {
            match service.store.matching(field).await? {
                Matching::Patterns if self.by_prefix => {
                    let range =
                        |start: &str| json!({ field: { "$gte": start, "$lt": format!("{start}{}", char::MAX) } });
                    branches.extend([range(text), range(&text.to_lowercase())]);
                }
                matching => branches.extend(matching.filter(field, &regex::escape(text), text)),
            }
        }
        if branches.is_empty() {
            return Err(Error::field(
                Code::InvalidQuery,
                "q",
                "must be an id: the other fields are encrypted and not searchable",
            ));
        }
        Ok(selection.and(json!({ "$or": branches })))
    }
}

/// Reads the order of the list. `_id` stands for the order of creation, which ids that are text need not follow.
pub async fn sort_keys(service: &Service, sort: &str) -> Result<Vec<SortKey>> {
    let keys = match sort.strip_suffix(ID) {
        Some(direction @ ("" | "-")) if service.store.id_kind().await? == IdKind::Text => {
            format!("{direction}{CREATED_AT},{sort}")
        }
        _ => sort.to_owned(),
    };
    Ok(ListQuery::parse(vec![("_s".into(), keys)])?.sort)
}

/// Says whether any group declares a `name` field.
pub async fn has_names(service: &Service) -> Result<bool> {
    Ok(service.catalog.groups().await?.fields.get(NAME).is_some())
}

/// A user in a line.
#[derive(Serialize)]
pub struct Person {
    id: UserId,
    pub label: String,
    /// Unless it is the label.
    login: Option<String>,
    group: String,
    state: State,
    status: Status,
    created: Option<String>,
    expires: Option<Time>,
}

impl Person {
    pub fn of(user: &Record, now: Time) -> Self {
        let text = |field| user.text(field).filter(|text| !text.trim().is_empty());
        let parts = || Some(format!("{} {}", text("givenName")?, text("familyName")?));
        let name = text(NAME).map(str::to_owned).or_else(parts);
        let login = text(EMAIL).or(text(USERNAME));
        Self {
            id: user.id().clone(),
            login: name.as_ref().and(login).map(str::to_owned),
            label: name.unwrap_or_else(|| login.unwrap_or(user.id().as_str()).to_owned()),
            group: user.group().into(),
            state: user.state(),
            status: Status::of(user, now),
            created: text(CREATED_AT).map(str::to_owned),
            expires: user.expiration(),
        }
    }
}

/// Lists one page of users, summed up.
pub async fn list(service: &Service, caller: &Caller, mut query: ListQuery) -> Result<Vec<Person>> {
    query.selection = query.selection.within(&caller.acl);
    let page = service.store.page(&query, &caller.origin).await.map_err(|error| error.during("listing users"))?;
    page.into_iter().map(|user| Ok(Person::of(&Record::from_stored(user)?, service.now()))).collect()
}

/// Returns display names for up to 200 user ids. A page can do without them, so a store that fails gives none.
pub async fn labels(service: &Service, caller: &Caller, ids: &[&str]) -> HashMap<String, String> {
    let mut ids: Vec<UserId> = ids.iter().filter_map(|id| UserId::parse(id)).collect();
    // Many are not users at all, and each id of another type would cost a call.
    let id_kind = service.store.id_kind().await.unwrap_or_default();
    ids.retain(|id| id_kind.admits(id));
    ids.sort_unstable_by(|a, b| a.as_str().cmp(b.as_str()));
    ids.dedup();
    if ids.is_empty() {
        return HashMap::new();
    }
    let found = list(service, caller, ListQuery::first(ListQuery::MAX_LIMIT, Selection::with_ids(&ids))).await;
    found.unwrap_or_default().into_iter().map(|person| (person.id.to_string(), person.label)).collect()
}

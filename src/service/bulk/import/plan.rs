//! Decides what each row does, by the same rules as a single write. Nothing is written here.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use serde_json::Value;

use super::{
    logins::Logins,
    report::{ImportOptions, Written},
};
use crate::{
    backend::{
        sheet::{Layout, RawRow},
        store::catalog::Groups,
        tables::{accounts, addresses},
    },
    model::{
        Code, Error, Result,
        caller::{Caller, OperatorRole},
        id::{IdKind, UserId},
        json::{self, Object},
        patch::Patch,
        path::Path,
        query::Selection,
        record::{
            AUTH_USER_ID, BLOCKED, Change, EMAIL, GROUP, ID, METADATA_FIELDS, Record, STATE, TIMER, USERNAME, login_key,
        },
        state::State,
    },
    service::{
        Service,
        access::lookup::refuse_taken_secondary_addresses,
        journal::{
            Part,
            batch::{Item, Line},
        },
        users::{create, state::Route, update},
    },
};

pub struct Planned {
    pub row: RawRow,
    pub step: Result<Step>,
}

pub type Move = (State, Route);

pub enum Step {
    /// The store already says what the row says.
    Nothing(Written),
    /// It reaches no provider, so it can go with the batch. An update keeps its patch, to be tried alone.
    Batched(Box<Line>, Option<Patch>),
    Alone(UserId, Option<Patch>, Option<Move>),
}

/// What one batch needs to know of the store.
struct Known {
    owners: HashMap<String, UserId>,
    /// Names that some user has confirmed besides their primary address.
    secondary_addresses: HashSet<String>,
    records: HashMap<UserId, Record>,
    operators: HashMap<UserId, OperatorRole>,
}

pub struct Planner<'a> {
    service: &'a Service,
    caller: &'a Caller,
    layout: Arc<Layout>,
    groups: Arc<Groups>,
    options: &'a ImportOptions,
    seed: u64,
    /// Asked of the store with each batch.
    id_kind: IdKind,
    logins: Logins,
}

fn not_an_id() -> Error {
    Error::field(Code::InvalidUser, ID, "is not a user's id")
}

fn duplicate(field: &str, message: String) -> Error {
    Error::duplicate(format!("{field}: {message}"))
}

impl<'a> Planner<'a> {
    /// Makes a planner for one file.
    pub fn new(
        service: &'a Service,
        caller: &'a Caller,
        layout: Arc<Layout>,
        groups: Arc<Groups>,
        options: &'a ImportOptions,
        seed: u64,
    ) -> Self {
        Self { service, caller, layout, groups, options, seed, id_kind: IdKind::default(), logins: Logins::default() }
    }

    /// Decides what each row of a batch will do.
    pub async fn plan(&mut self, rows: Vec<RawRow>) -> Result<Vec<Planned>> {
        let service = self.service;
        let origin = &self.caller.origin;
        self.id_kind = service.store.id_kind().await?;
        let names = rows.iter().flat_map(|row| [EMAIL, USERNAME].map(|field| self.layout.text(row, field))).flatten();
        let keys: Vec<String> = names.map(login_key).collect();
        let secondary_addresses = addresses::confirmed_among(&service.db, keys.clone()).await?;
        let owners = self.logins.owners(service, keys, origin).await?;
        let targets: Vec<UserId> = rows.iter().filter_map(|row| self.target(row, &owners).ok().flatten()).collect();
        let records = service.store.read_many(&targets, &self.caller.acl, origin).await?;
        let operators = if targets.is_empty() { Vec::new() } else { accounts::operators(&service.db).await? };
        let known = Known { owners, secondary_addresses, records, operators: operators.into_iter().collect() };
        let mut planned = Vec::with_capacity(rows.len());
        for row in rows {
            let step = match self.target(&row, &known.owners) {
                Ok(Some(id)) => self.update(&row, id, &known).await,
                Ok(None) => self.insert(&row, &known).await,
                Err(error) => Err(error),
            };
            planned.push(Planned { row, step });
        }
        Ok(planned)
    }

    /// The existing user that a row is about.
    fn target(&self, row: &RawRow, owners: &HashMap<String, UserId>) -> Result<Option<UserId>> {
        if let Some(id) = self.layout.text(row, ID) {
            return UserId::parse(id).map(Some).ok_or_else(not_an_id);
        }
        let Some(field) = self.options.match_on.as_deref() else { return Ok(None) };
        let Some(key) = self.layout.text(row, field).map(login_key) else { return Ok(None) };
        self.check_unclaimed(field, &key)?;
        Ok(owners.get(&key).filter(|owner| **owner != self.new_id(row)).cloned())
    }

    /// The id that a row gets if it makes a new user.
    fn new_id(&self, row: &RawRow) -> UserId {
        UserId::of_row(self.seed, row.number).shaped_for(self.id_kind)
    }

    fn check_unclaimed(&self, field: &str, key: &str) -> Result<()> {
        self.logins.claimed_by(key).map_or(Ok(()), |row| Err(duplicate(field, format!("is already used by row {row}"))))
    }

    /// The timestamps and their authors are left out, so that an export can be imported as it is.
    fn document(&self, row: &RawRow, group: Option<&str>) -> Result<Object> {
        let document =
            self.layout.document(row, group).map_err(|error| Error::new(Code::InvalidCell, error.to_string()))?;
        let mut document = Value::Object(document);
        json::sanitize(&mut document, "The row")?;
        let Value::Object(mut document) = document else { return Ok(Object::new()) };
        document.retain(|name, value| {
            !METADATA_FIELDS.contains(&name.as_str()) && name != TIMER && !(name == ID && value.is_null())
        });
        Ok(document)
    }

    /// Takes the names that `after` has and `before` had, unless one that is new belongs to another.
    fn claim_logins(&mut self, row: &RawRow, before: Option<&Record>, after: &Record, known: &Known) -> Result<()> {
        let old = before.map(Record::logins).unwrap_or_default();
        let new = after.logins();
        for (key, field) in new.iter().filter(|(key, _)| old.iter().all(|(had, _)| had != key)) {
            self.check_unclaimed(field, key)?;
            if known.owners.get(key).is_some_and(|owner| owner != after.id()) {
                return Err(duplicate(field, "belongs to another user".into()));
            }
        }
        old.iter().chain(&new).for_each(|(key, _)| self.logins.claim(key, row.number));
        Ok(())
    }

    async fn insert(&mut self, row: &RawRow, known: &Known) -> Result<Step> {
        let mut fields = self.document(row, None)?;
        if let Some(group) = self.options.file.default_group.as_deref().filter(|group| !group.is_empty()) {
            fields.entry(GROUP).or_insert_with(|| group.into());
        }
        let id = self.new_id(row);
        create::fill_in_state(self.service, &mut fields);
        let rules = self.groups.rules(create::group_of(&fields)?)?;
        let record = create::draft(
            self.service,
            id.clone(),
            fields,
            None,
            rules,
            self.caller.origin.actor(),
            self.service.now(),
        )?;
        if !known.secondary_addresses.is_empty()
            && record.logins().iter().any(|(key, _)| known.secondary_addresses.contains(key))
        {
            refuse_taken_secondary_addresses(self.service, None, &record).await?;
        }
        self.claim_logins(row, None, &record, known)?;
        if !known.owners.is_empty() && record.logins().iter().any(|(key, _)| known.owners.contains_key(key)) {
            // Its own names are taken, by itself: an earlier run of this import got this far.
            return Ok(Step::Nothing(Written::Inserted(id)));
        }
        let event = create::creation_event(&record, self.caller);
        let parts = record.expiration().map(|_| Part::Timer);
        Ok(Step::Batched(
            Box::new(Line { item: Item::Insert(record), event, parts: parts.into_iter().collect() }),
            None,
        ))
    }

    async fn update(&mut self, row: &RawRow, id: UserId, known: &Known) -> Result<Step> {
        // A login has no NUL in it, so this key is no login's.
        let id_key = format!("\0{id}");
        self.check_unclaimed(ID, &id_key)?;
        let Some(before) = known.records.get(&id) else {
            let could_exist = id.is_generated() || self.id_kind.admits(&id);
            return Err(if could_exist {
                Error::new(Code::UserNotFound, "_id: there is no such user")
            } else {
                not_an_id()
            });
        };
        let (patch, state) = self.differences(row, before)?;
        if patch.is_some() || state.is_some() {
            self.caller.check_may_change(&id, known.operators.get(&id).copied())?;
        }
        let change = match &patch {
            Some(patch) => {
                self.caller.acl.check_writable(patch.paths().map(Path::as_str))?;
                update::validate(self.service, before, patch, &Selection::everyone()).await?
            }
            None => Change::none(before),
        };
        self.claim_logins(row, Some(before), &change.after, known)?;
        self.logins.claim(&id_key, row.number);

        let parts = update::affected_parts(self.service, before, &change);
        let needs_care =
            state.is_some() || known.operators.contains_key(&id) || parts.iter().any(|part| *part != Part::Timer);
        Ok(match patch {
            None if state.is_none() => Step::Nothing(Written::Updated(id)),
            _ if needs_care => Step::Alone(id, patch, state),
            _ => {
                let event = update::update_event(before, &change, &self.caller.origin);
                Step::Batched(Box::new(Line { item: Item::Update(before.clone(), change), event, parts }), patch)
            }
        })
    }

    /// What the row says that the record does not.
    fn differences(&self, row: &RawRow, before: &Record) -> Result<(Option<Patch>, Option<Move>)> {
        let group = self.layout.text(row, GROUP).unwrap_or(before.group());
        let mut fields = self.document(row, Some(group))?;
        self.groups.by_name.get(group).map_or(&self.groups.fields, |rules| &rules.fields).normalise(&mut fields);
        if fields.get(ID).is_none()
            && let Some(field) = self.options.match_on.as_deref()
        {
            // The value that found the user may be that user's other name, or differ in case only.
            let typed = fields.shift_remove(field).and_then(|value| value.as_str().map(login_key));
            if typed != before.text(field).map(login_key) {
                return Err(duplicate(field, "belongs to another user".into()));
            }
        }
        fields.shift_remove(ID);
        let state = match fields.shift_remove(STATE).map(|state| state.as_str().and_then(State::parse)) {
            None => None,
            Some(None) => {
                return Err(Error::field(Code::InvalidUser, STATE, "must be PUBLIC, DRAFT, TRASH or DELETED"));
            }
            Some(Some(state)) if state == before.state() => None,
            Some(Some(state)) => Some(before.state().check_move(state).map(|()| state)?),
        };
        if fields.get(AUTH_USER_ID).is_some_and(|account| account.as_str() == before.auth_user_id()) {
            fields.shift_remove(AUTH_USER_ID);
        }
        let route =
            if fields.get(BLOCKED) == Some(&Value::Bool(true)) { Route::DirectKeepingBlock } else { Route::Direct };
        let mut changed = Object::new();
        fields.into_iter().try_for_each(|(name, value)| self.collect_changed(name, value, before, &mut changed))?;
        Ok(((!changed.is_empty()).then(|| Patch::setting(changed)).transpose()?, state.map(|state| (state, route))))
    }

    /// An object that came from dotted headers is merged into the stored one, and a whole object replaces it.
    fn collect_changed(&self, path: String, value: Value, before: &Record, changed: &mut Object) -> Result<()> {
        match value {
            Value::Object(members) if !self.layout.has_field(&path) => {
                members.into_iter().try_for_each(|(name, member)| {
                    self.collect_changed(format!("{path}.{name}"), member, before, changed)
                })?;
            }
            _ if Path::parse(&path)?.get(before.fields()) == Some(&value) => {}
            _ => drop(changed.insert(path, value)),
        }
        Ok(())
    }
}

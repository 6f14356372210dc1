//! The user store in a Mia-Platform CRUD Service, 6.9 or later.

mod collection;
pub mod directory;

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use async_trait::async_trait;
use bytes::Bytes;
use http::Method;
use reqwest::multipart::{Form, Part};
use serde_json::{Value, json};

use self::collection::{Collection, accepted, explain, found, shape_parameters};
use super::{DocumentStream, UserStore};
use crate::{
    backend::upstream::{ByteStream, Network, Upstream},
    config::backends::CrudSettings,
    model::{
        Error, Result,
        caller::Origin,
        id::UserId,
        json::Object,
        query::{ListQuery, Selection, Shape},
        record::{self, AUTH_USER_ID, Change, ID, Record, UPDATED_AT},
        state::State,
    },
};

pub struct CrudStore {
    users: Collection,
    timeout: Duration,
}

/// The `PUBLIC` documents of another service's collection that match `filter`.
pub async fn read_collection(url: &str, filter: Value, network: &Network) -> Result<DocumentStream> {
    let collection = Collection { upstream: Upstream::new("CRUD", url, network)?, path: String::new() };
    let selection = Selection { states: vec![State::Public], ..Selection::everyone() }.and(filter);
    collection.export(&ListQuery::all(selection), &Origin::default(), network.timeout).await
}

/// A record without the fields that the service keeps by itself.
fn without(record: &Record, unwanted: impl Fn(&str) -> bool) -> Object {
    record
        .fields()
        .iter()
        .filter(|(name, _)| !unwanted(name))
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}

/// Only `$set` and `$unset` are sent, with values worked out by Muster, so a repeat changes nothing more.
fn operators(change: &Change) -> Value {
    let mut operators = json!({});
    for path in &change.paths {
        match path.get(change.after.fields()) {
            Some(value) => operators["$set"][path.as_str()] = value.clone(),
            None => operators["$unset"][path.as_str()] = true.into(),
        }
    }
    operators
}

/// A filter that holds only while nobody has written since `record` was read.
fn unchanged(record: &Record) -> Vec<(String, String)> {
    record.text(UPDATED_AT).map(|time| (UPDATED_AT.to_owned(), time.to_owned())).into_iter().collect()
}

impl CrudStore {
    pub fn new(settings: &CrudSettings, network: &Network) -> Result<Self> {
        let upstream = Upstream::new("CRUD", &settings.url, network)?;
        Ok(Self { users: Collection { upstream, path: settings.users.clone() }, timeout: network.timeout })
    }

    async fn records(&self, selection: Selection, origin: &Origin) -> Result<Vec<Record>> {
        let answer = accepted(self.users.listing("/", &ListQuery::first(25, selection), origin).send().await?)?;
        answer.json::<Vec<Object>>()?.into_iter().map(Record::from_stored).collect()
    }

    /// A 404 is also what an unknown collection or a misrouted call gets. Only an empty list says that a record is gone.
    async fn listed(&self, id: &UserId, origin: &Origin) -> Result<Option<Record>> {
        Ok(self.records(Selection::everyone().and(json!({ ID: id })), origin).await?.pop())
    }

    async fn reread(&self, id: &UserId, origin: &Origin) -> Result<Record> {
        // The write before this has landed, whatever becomes of the read.
        self.read(id, origin).await.and_then(|record| record.ok_or_else(Error::stale)).map_err(Error::uncertain)
    }

    /// The only route that takes an id and gives the document back. It leaves the state to the collection.
    async fn upsert(&self, record: &Record, origin: &Origin) -> Result<Record> {
        let selection = Selection::everyone().and(json!({ ID: record.id() }));
        let call = self.users.selecting(Method::POST, "/upsert-one", "", &selection, origin);
        let answer = accepted(call.json(&json!({ "$setOnInsert": without(record, record::is_system) })).send().await?)?;
        Record::from_stored(answer.json()?).map_err(Error::uncertain)
    }

    /// The only route that takes both an id and a state. It drops unknown fields without a word.
    async fn import(&self, records: &[&Record], origin: &Origin) -> Result<()> {
        let documents: Vec<Object> =
            records.iter().map(|r| without(r, |name| record::METADATA_FIELDS.contains(&name))).collect();
        let file = Part::bytes(serde_json::to_vec(&documents)?).file_name("users.json").mime_str("application/json");
        let form = Form::new().part("file", file.map_err(Error::internal)?);
        // The service leaves a connection unusable after a failed import.
        let call = self.users.call(Method::POST, "/import", "", origin).headers([("connection", "close")]);
        accepted(call.with(|request| request.multipart(form)).send().await?).map(drop)
    }

    /// Checks fields that the other routes would drop or not miss.
    async fn validate(&self, document: &Object, origin: &Origin) -> Result<()> {
        let answer = self.users.call(Method::POST, "/validate", "", origin).json(document).send().await;
        answer.and_then(accepted).map(drop).map_err(|error| Error { uncertain: false, ..error })
    }
}

#[async_trait]
impl UserStore for CrudStore {
    async fn list(&self, query: &ListQuery, origin: &Origin) -> Result<ByteStream> {
        self.users.listing("/", query, origin).stream().await?.map_err(|answer| explain(&answer))
    }

    async fn scan(&self, query: &ListQuery, origin: &Origin) -> Result<DocumentStream> {
        self.users.export(query, origin, self.timeout).await
    }

    async fn count(&self, selection: &Selection, origin: &Origin) -> Result<u64> {
        accepted(self.users.selecting(Method::GET, "/count", "", selection, origin).send().await?)?.json()
    }

    async fn estimate_count(&self, selection: &Selection, origin: &Origin) -> Result<u64> {
        let call = self.users.selecting(Method::GET, "/count", "", selection, origin);
        accepted(call.query(&[("_useEstimate", "true")]).send().await?)?.json()
    }

    async fn get(&self, id: &UserId, selection: &Selection, shape: &Shape, origin: &Origin) -> Result<Option<Bytes>> {
        let call = self.users.selecting(Method::GET, "/:id", id.as_str(), selection, origin);
        Ok(found(call.query(&shape_parameters(shape)).send().await?)?.map(|answer| answer.body))
    }

    async fn read(&self, id: &UserId, origin: &Origin) -> Result<Option<Record>> {
        match self.get(id, &Selection::everyone(), &Shape::Whole, origin).await? {
            Some(document) => Record::parse(&document).map(Some),
            None => self.listed(id, origin).await,
        }
    }

    async fn by_auth_user_id(&self, account: &str, origin: &Origin) -> Result<Option<Record>> {
        let selection = Selection { equalities: vec![(AUTH_USER_ID.into(), account.into())], ..Selection::everyone() };
        // An inherited collection may name one account twice; the record that is in use decides.
        Ok(self.records(selection, origin).await?.into_iter().min_by_key(|record| record.state() as u8))
    }

    async fn insert(&self, record: &Record, origin: &Origin) -> Result<Record> {
        self.validate(&without(record, record::is_system), origin).await?;
        if record.state() != State::Public {
            self.import(&[record], origin).await?;
            return self.reread(record.id(), origin).await;
        }
        let mut stored = self.upsert(record, origin).await?;
        while stored.state() != State::Public {
            let next = stored.state().step_towards(State::Public);
            stored = self.set_state(&stored, next, origin).await.map_err(Error::uncertain)?;
        }
        Ok(stored)
    }

    async fn update(&self, before: &Record, change: &Change, origin: &Origin) -> Result<Record> {
        let selection = Selection { equalities: unchanged(before), ..Selection::everyone() };
        let call = self.users.selecting(Method::PATCH, "/:id", before.id().as_str(), &selection, origin);
        let answer = found(call.json(&operators(change)).send().await?)?.ok_or_else(Error::stale)?;
        Record::from_stored(answer.json()?).map_err(Error::uncertain)
    }

    async fn set_state(&self, before: &Record, state: State, origin: &Origin) -> Result<Record> {
        let call = self.users.call(Method::POST, "/:id/state", before.id().as_str(), origin).query(&unchanged(before));
        found(call.json(&json!({ "stateTo": state })).send().await?)?.ok_or_else(Error::stale)?;
        let moved = self.reread(before.id(), origin).await?;
        if moved.state() == state { Ok(moved) } else { Err(Error::stale()) }
    }

    async fn remove(&self, id: &UserId, origin: &Origin) -> Result<()> {
        let call = self.users.selecting(Method::DELETE, "/:id", id.as_str(), &Selection::everyone(), origin);
        if found(call.send().await?)?.is_none() && self.listed(id, origin).await?.is_some() {
            return Err(Error::internal("CRUD answered 404 to the deletion of a user whom it still lists"));
        }
        Ok(())
    }

    async fn insert_many(&self, records: &[&Record], origin: &Origin) -> Result<()> {
        // One record for each field is enough to learn that the collection has it.
        let mut checked = HashSet::new();
        for record in records {
            let known = checked.len();
            checked.extend(record.fields().keys());
            if checked.len() > known {
                self.validate(&without(record, record::is_system), origin).await?;
            }
        }
        self.import(records, origin).await
    }

    async fn update_many(&self, changes: &[(&Record, &Change)], origin: &Origin) -> Result<()> {
        let entry = |(before, change): &(&Record, &Change)| {
            let unchanged = json!({ UPDATED_AT: before.text(UPDATED_AT) }).to_string();
            json!({ "filter": { ID: before.id(), "_st": before.state(), "_q": unchanged }, "update": operators(change) })
        };
        let call =
            self.users.call(Method::PATCH, "/bulk", "", origin).json(&changes.iter().map(entry).collect::<Value>());
        let changed: usize = accepted(call.send().await?)?.json()?;
        if changed == changes.len() { Ok(()) } else { Err(Error::stale()) }
    }

    async fn login_owners(&self, _: Vec<String>) -> Result<Option<HashMap<String, UserId>>> {
        Ok(None)
    }

    async fn check(&self) -> Result<()> {
        let query = ListQuery { shape: Shape::Listed(vec![ID.into()]), ..ListQuery::first(1, Selection::everyone()) };
        self.users.listing("/", &query, &Origin::default()).send().await?.success().map(drop)
    }
}

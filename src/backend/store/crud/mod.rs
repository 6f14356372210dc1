//! The user store in a Mia-Platform CRUD Service, 6.9 or later.

mod arrays;
mod by_id;
mod collection;
mod definition;
mod diagnosis;
pub mod directory;
mod insert;
mod operators;
mod version;

use std::{collections::HashMap, sync::Arc, time::Duration};

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::Method;
use serde_json::{Value, json};

use self::{
    collection::{Collection, accepted},
    definition::Definition,
};
use super::{DocumentStream, UserStore};
use crate::{
    backend::upstream::{ByteStream, Network, Upstream},
    config::backends::CrudSettings,
    model::{
        Error, Result,
        caller::{Acl, Origin},
        finding::Finding,
        id::{IdKind, UserId},
        json::Object,
        matching::Matching,
        query::{ListQuery, Selection, Shape},
        record::{AUTH_USER_ID, Change, ID, Record, UPDATED_AT},
        state::State,
        time::Clock,
    },
};

/// How many of the records that name one provider account are compared.
const MAX_RECORDS_OF_ACCOUNT: u32 = 25;

pub struct CrudStore {
    users: Collection,
    definition: Definition,
    /// The state that Muster gives a new user, for `doctor` to compare with the collection's.
    default_state: State,
    timeout: Duration,
}

/// The `PUBLIC` documents of another service's collection that match `filter`.
pub async fn read_collection(url: &str, filter: Value, network: &Network) -> Result<DocumentStream> {
    let collection = Collection::new(Upstream::new("CRUD", url, network)?, "");
    let selection = Selection { states: vec![State::Public], ..Selection::everyone() }.and(filter);
    collection.export(&ListQuery::all(selection), &Origin::default(), network.timeout).await
}

/// The ids that a query lists, if it wants their records in no particular order.
fn unordered_ids(query: &ListQuery) -> Option<&[UserId]> {
    if query.sort.is_empty() && query.skip == 0 { query.selection.ids.as_deref() } else { None }
}

impl CrudStore {
    pub fn new(
        settings: &CrudSettings,
        default_state: State,
        clock: Arc<dyn Clock>,
        network: &Network,
    ) -> Result<Self> {
        let users = Collection::new(Upstream::new("CRUD", &settings.url, network)?, &settings.users);
        Ok(Self { definition: Definition::of(users.clone(), clock), users, default_state, timeout: network.timeout })
    }

    async fn reread(&self, id: &UserId, origin: &Origin) -> Result<Record> {
        // The write before this has landed, whatever becomes of the read.
        self.read(id, origin).await.and_then(|record| record.ok_or_else(Error::stale)).map_err(Error::uncertain)
    }

    async fn as_one_query(&self, query: &ListQuery) -> Result<ListQuery> {
        Ok(ListQuery { selection: self.as_filter(&query.selection).await?, ..query.clone() })
    }

    /// For a selection with `updatedAt=…` that found nothing: the record may have that very value, stored as text.
    async fn find_by_text_timestamp(
        &self,
        id: &UserId,
        mut selection: Selection,
        origin: &Origin,
    ) -> Result<Option<Bytes>> {
        let wanted: Vec<_> = selection.equalities.extract_if(.., |(name, _)| name == UPDATED_AT).collect();
        let [(_, wanted)] = &wanted[..] else { return Ok(None) };
        let Some(document) = self.find(id, &selection, &Shape::Whole, origin).await? else { return Ok(None) };
        Ok((Record::parse(&document)?.text(UPDATED_AT) == Some(wanted)).then_some(document))
    }

    /// Sends the changes in one call, and gives those that it missed although nobody else has written.
    async fn update_in_bulk<'a>(
        &self,
        changes: Vec<(&'a Record, &'a Change)>,
        entries: &[Value],
        origin: &Origin,
    ) -> Result<Vec<(&'a Record, &'a Change)>> {
        let call = self.users.call(Method::PATCH, "/bulk", "", origin).json(&entries);
        let changed: usize = accepted(call.send().await?)?.json()?;
        if changed == changes.len() {
            return Ok(Vec::new());
        }
        let ids: Vec<UserId> = changes.iter().map(|(before, _)| before.id().clone()).collect();
        let current = (self as &dyn UserStore).read_many(&ids, &Acl::default(), origin).await?;
        let is_untouched = |before: &Record| current.get(before.id()).is_some_and(|now| version::is_same(now, before));
        let missed: Vec<_> = changes.into_iter().filter(|(before, _)| is_untouched(before)).collect();
        if changed + missed.len() == ids.len() { Ok(missed) } else { Err(Error::stale()) }
    }
}

#[async_trait]
impl UserStore for CrudStore {
    async fn list(&self, query: &ListQuery, origin: &Origin) -> Result<ByteStream> {
        self.users.list(&self.as_one_query(query).await?, origin).await
    }

    async fn page(&self, query: &ListQuery, origin: &Origin) -> Result<Vec<Object>> {
        match unordered_ids(query) {
            Some(ids) => self.find_each(ids, query, origin).await,
            None => accepted(self.users.page(&self.as_one_query(query).await?, origin).await?)?.json(),
        }
    }

    async fn scan(&self, query: &ListQuery, origin: &Origin) -> Result<DocumentStream> {
        match unordered_ids(query) {
            Some(ids) => Ok(stream::iter(self.find_each(ids, query, origin).await?).map(Ok).boxed()),
            None => self.users.export(&self.as_one_query(query).await?, origin, self.timeout).await,
        }
    }

    async fn count(&self, selection: &Selection, origin: &Origin) -> Result<u64> {
        let call = self.users.selecting(Method::GET, "/count", "", &self.as_filter(selection).await?, origin);
        accepted(call.send().await?)?.json()
    }

    async fn estimate_count(&self, selection: &Selection, origin: &Origin) -> Result<u64> {
        let call = self.users.selecting(Method::GET, "/count", "", selection, origin);
        accepted(call.query(&[("_useEstimate", "true")]).send().await?)?.json()
    }

    async fn get(&self, id: &UserId, selection: &Selection, shape: &Shape, origin: &Origin) -> Result<Option<Bytes>> {
        if selection.rules_out(id) {
            return Ok(None);
        }
        let selection = Selection { ids: None, ..selection.clone() };
        let outcome = self.find(id, &selection, shape, origin).await;
        let has_missed = outcome.as_ref().map_or_else(Error::is_refusal, Option::is_none);
        if has_missed
            && matches!(shape, Shape::Whole)
            && let Some(document) = self.find_by_text_timestamp(id, selection, origin).await?
        {
            return Ok(Some(document));
        }
        outcome
    }

    async fn read(&self, id: &UserId, origin: &Origin) -> Result<Option<Record>> {
        let everyone = Selection::everyone();
        match self.find_by_path(id, &everyone, &Shape::Whole, origin).await? {
            Some(document) => Record::parse(&document).map(Some),
            // A 404 is also what a misrouted call gets. Only an empty list says that a record is gone.
            None => {
                self.find_by_filter(id, &everyone, &Shape::Whole, origin).await?.map(Record::from_stored).transpose()
            }
        }
    }

    async fn by_auth_user_id(&self, account: &str, origin: &Origin) -> Result<Option<Record>> {
        let selection = Selection { equalities: vec![(AUTH_USER_ID.into(), account.into())], ..Selection::everyone() };
        let documents = self.page(&ListQuery::first(MAX_RECORDS_OF_ACCOUNT, selection), origin).await?;
        let records = documents.into_iter().map(Record::from_stored).collect::<Result<Vec<_>>>()?;
        // An inherited collection may name one account twice; the record that is in use decides.
        Ok(records.into_iter().min_by_key(|record| record.state() as u8))
    }

    async fn insert(&self, record: &Record, origin: &Origin) -> Result<Record> {
        self.insert_one(record, origin).await
    }

    async fn update(&self, before: &Record, change: &Change, origin: &Origin) -> Result<Record> {
        let operators = &self.operators(before, change, origin).await?;
        let write = |updated_at: String| async move {
            let selection = Selection {
                equalities: vec![(UPDATED_AT.into(), updated_at)],
                filters: Vec::from_iter(operators.element_filter.clone()),
                ..Selection::everyone()
            };
            self.patch(before, &selection, &operators.body, origin).await
        };
        let record = self.compare_and_set(before, origin, write).await.map_err(operators::explain_failed_cast)?;
        operators.check_result(&record).map(|()| record)
    }

    async fn set_state(&self, before: &Record, state: State, origin: &Origin) -> Result<Record> {
        let write = |updated_at: String| async move { self.move_to(before, &updated_at, state, origin).await };
        let moved = self.compare_and_set(before, origin, write).await?;
        if moved.state() == state { Ok(moved) } else { Err(Error::stale()) }
    }

    async fn remove(&self, id: &UserId, origin: &Origin) -> Result<()> {
        self.delete(id, origin).await
    }

    async fn insert_many(&self, records: &[&Record], origin: &Origin) -> Result<()> {
        self.insert_all(records, origin).await
    }

    async fn update_many(&self, changes: &[(&Record, &Change)], origin: &Origin) -> Result<()> {
        let kind = self.definition.id_kind().await?;
        let (mut together, mut entries, mut alone) = (Vec::new(), Vec::new(), Vec::new());
        for &(before, change) in changes {
            let operators = self.operators(before, change, origin).await?;
            match version::comparable(before) {
                Some(updated_at) if operators.is_plain() && kind.admits(before.id()) => {
                    let unchanged = json!({ UPDATED_AT: updated_at }).to_string();
                    let filter = json!({ ID: before.id(), "_st": before.state(), "_q": unchanged });
                    entries.push(json!({ "filter": filter, "update": operators.body }));
                    together.push((before, change));
                }
                _ => alone.push((before, change)),
            }
        }
        if !together.is_empty() {
            alone.extend(self.update_in_bulk(together, &entries, origin).await?);
        }
        for (before, change) in alone {
            self.update(before, change, origin).await?;
        }
        Ok(())
    }

    async fn login_owners(&self, _: Vec<String>) -> Result<Option<HashMap<String, UserId>>> {
        Ok(None)
    }

    async fn id_kind(&self) -> Result<IdKind> {
        self.definition.id_kind().await
    }

    async fn matching(&self, field: &'static str) -> Result<Matching> {
        self.definition.matching(field).await
    }

    async fn check(&self) -> Result<()> {
        let query = ListQuery { shape: Shape::Listed(vec![ID.into()]), ..ListQuery::first(1, Selection::everyone()) };
        self.users.listing("/", &query, &Origin::default()).send().await?.success().map(drop)
    }

    async fn diagnose(&self) -> Result<Vec<Finding>> {
        diagnosis::examine(&self.definition, self.default_state).await
    }
}

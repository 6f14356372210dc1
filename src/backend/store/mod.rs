//! Where user records, groups and roles live.

pub mod catalog;
pub mod crud;
pub mod embedded;

use std::collections::HashMap;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{TryStreamExt, stream::BoxStream};

use super::upstream::ByteStream;
use crate::model::{
    Result,
    caller::{Acl, Origin},
    finding::Finding,
    group::{Group, Role},
    id::{IdKind, UserId},
    json::Object,
    matching::Matching,
    query::{ListQuery, Selection, Shape},
    record::{Change, ID, Record},
    state::State,
};

pub type DocumentStream = BoxStream<'static, Result<Object>>;

/// Reads give JSON as bytes, so that an answer to which nothing is added is never parsed.
#[async_trait]
pub trait UserStore: Send + Sync {
    /// One page, as a JSON array.
    async fn list(&self, query: &ListQuery, origin: &Origin) -> Result<ByteStream>;

    /// One page for Muster's own use, which a lower page limit of the store does not cut short.
    async fn page(&self, query: &ListQuery, origin: &Origin) -> Result<Vec<Object>> {
        parse_page(self.list(query, origin).await?).await
    }

    /// Every match, with no limit unless the query has one.
    async fn scan(&self, query: &ListQuery, origin: &Origin) -> Result<DocumentStream>;

    async fn count(&self, selection: &Selection, origin: &Origin) -> Result<u64>;

    /// A quick count of the whole collection. The store checks `selection`, but may ignore it.
    async fn estimate_count(&self, selection: &Selection, origin: &Origin) -> Result<u64>;

    async fn get(&self, id: &UserId, selection: &Selection, shape: &Shape, origin: &Origin) -> Result<Option<Bytes>>;

    /// The record, in any state.
    async fn read(&self, id: &UserId, origin: &Origin) -> Result<Option<Record>>;

    /// The record that names this provider account, in any state.
    async fn by_auth_user_id(&self, account: &str, origin: &Origin) -> Result<Option<Record>>;

    /// Keeps the record's id and state, and gives the record as stored.
    async fn insert(&self, record: &Record, origin: &Origin) -> Result<Record>;

    /// A compare-and-set: fails as stale if anyone has written since `before` was read.
    async fn update(&self, before: &Record, change: &Change, origin: &Origin) -> Result<Record>;

    /// One allowed move, as a compare-and-set.
    async fn set_state(&self, before: &Record, state: State, origin: &Origin) -> Result<Record>;

    /// A record that is already gone counts as removed.
    async fn remove(&self, id: &UserId, origin: &Origin) -> Result<()>;

    /// After a failure, any of the records may have been stored.
    async fn insert_many(&self, records: &[&Record], origin: &Origin) -> Result<()>;

    /// Each is a compare-and-set. After a failure, any of them may have been made.
    async fn update_many(&self, changes: &[(&Record, &Change)], origin: &Origin) -> Result<()>;

    /// Who has each of these login keys as email or username, among users that are not DELETED.
    /// `None` if the store has no index that ignores case.
    async fn login_owners(&self, keys: Vec<String>) -> Result<Option<HashMap<String, UserId>>>;

    /// The type of the store's ids, which new ones must have.
    async fn id_kind(&self) -> Result<IdKind> {
        Ok(IdKind::ObjectId)
    }

    /// How a text field can be searched.
    async fn matching(&self, _field: &'static str) -> Result<Matching> {
        Ok(Matching::Patterns)
    }

    async fn check(&self) -> Result<()>;

    /// Looks more closely at how the store is set up, for `muster doctor`. It runs only once `check` has passed.
    async fn diagnose(&self) -> Result<Vec<Finding>> {
        Ok(Vec::new())
    }

    /// How the database would run a list, for tests of the indexes.
    async fn plan(&self, _query: &ListQuery) -> Result<Option<String>> {
        Ok(None)
    }
}

/// Reads the documents of what `UserStore::list` gave.
pub async fn parse_page(page: ByteStream) -> Result<Vec<Object>> {
    let chunks: Vec<Bytes> = page.try_collect().await?;
    Ok(serde_json::from_slice(&chunks.concat())?)
}

impl dyn UserStore {
    /// Whole records; at most one page of them.
    pub async fn records(&self, selection: Selection, origin: &Origin) -> Result<Vec<Record>> {
        let page = self.page(&ListQuery::first(ListQuery::MAX_LIMIT, selection), origin).await?;
        page.into_iter().map(Record::from_stored).collect()
    }

    /// Those of the records that exist, in any state, and that the row limits in `acl` let through.
    pub async fn read_many(&self, ids: &[UserId], acl: &Acl, origin: &Origin) -> Result<HashMap<UserId, Record>> {
        let mut found = HashMap::new();
        let rows_only = Acl { read_columns: None, ..acl.clone() };
        for ids in ids.chunks(ListQuery::MAX_LIMIT as usize) {
            let records = self.records(Selection::with_ids(ids).within(&rows_only), origin).await?;
            found.extend(records.into_iter().map(|record| (record.id().clone(), record)));
        }
        Ok(found)
    }

    pub async fn ids(&self, selection: Selection, limit: Option<u32>, origin: &Origin) -> Result<Vec<UserId>> {
        let query = ListQuery { shape: Shape::Listed(vec![ID.into()]), limit, ..ListQuery::first(1, selection) };
        let found = self.scan(&query, origin).await?;
        found.and_then(|document| async { Ok(Record::from_stored(document)?.id().clone()) }).try_collect().await
    }
}

/// Groups and roles. A removal says whether there was anything to remove.
#[async_trait]
pub trait Directory: Send + Sync {
    async fn groups(&self) -> Result<Vec<Group>>;
    async fn save_group(&self, group: &Group, origin: &Origin) -> Result<()>;
    async fn remove_group(&self, name: &str, origin: &Origin) -> Result<bool>;
    async fn roles(&self) -> Result<Vec<Role>>;
    async fn save_role(&self, role: &Role, origin: &Origin) -> Result<()>;
    async fn remove_role(&self, id: &str, origin: &Origin) -> Result<bool>;

    /// Whether there is a place for roles at all.
    fn has_roles(&self) -> bool;

    /// Whether the store may have fields that no group declares.
    fn has_own_fields(&self) -> bool;

    /// The fields that the store itself declares as nullable, as far as it tells.
    async fn nullable_fields(&self) -> Vec<String> {
        Vec::new()
    }
}

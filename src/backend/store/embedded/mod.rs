//! The user store in Muster's own database.

mod compile;
pub mod directory;
mod rows;
mod select;

use std::{collections::HashMap, sync::Arc};

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, stream};

use self::{rows::RecordWrite, select::Select};
use super::{DocumentStream, UserStore, catalog::Catalog};
use crate::{
    backend::{
        db::{Db, Sql, sql},
        upstream::ByteStream,
    },
    model::{
        Result,
        caller::Origin,
        id::UserId,
        query::{ListQuery, Selection, Shape, page_size},
        record::{Change, Record, STATE, UPDATED_AT},
        state::State,
        time::{Clock, Time},
    },
};

pub struct EmbeddedStore {
    db: Db,
    catalog: Arc<Catalog>,
    clock: Arc<dyn Clock>,
}

impl EmbeddedStore {
    pub fn new(db: Db, catalog: Arc<Catalog>, clock: Arc<dyn Clock>) -> Self {
        Self { db, catalog, clock }
    }

    async fn select(&self, query: &ListQuery) -> Result<Select> {
        Select::new(&self.db, query, &self.catalog.groups().await?.fields).await
    }

    async fn one(&self, sql: Sql) -> Result<Option<Record>> {
        self.db.get(sql).await?.map(|document: String| Record::parse(document.as_bytes())).transpose()
    }

    /// `updatedAt` always moves on, because the compare-and-set rests on it.
    fn touch(&self, before: &Record, after: Record, origin: &Origin) -> Record {
        let last = before.text(UPDATED_AT).and_then(Time::parse).map_or(Time(0), |time| Time(time.0 + 1));
        after.touched(origin.actor(), self.clock.now().max(last))
    }

    async fn replace(&self, before: &Record, after: Record, origin: &Origin) -> Result<Record> {
        let after = self.touch(before, after, origin);
        rows::replace(before, &after)?.commit(&self.db).await?;
        Ok(after)
    }
}

#[async_trait]
impl UserStore for EmbeddedStore {
    async fn list(&self, query: &ListQuery, _: &Origin) -> Result<ByteStream> {
        let documents = self.select(query).await?.page(page_size(query.limit)?, query.skip).await?;
        Ok(stream::iter([Ok(format!("[{}]", documents.join(",")).into())]).boxed())
    }

    async fn scan(&self, query: &ListQuery, _: &Origin) -> Result<DocumentStream> {
        self.select(query).await?.all(query.limit, query.skip).await
    }

    async fn count(&self, selection: &Selection, _: &Origin) -> Result<u64> {
        self.select(&ListQuery::first(1, selection.clone())).await?.count().await
    }

    async fn estimate_count(&self, _: &Selection, origin: &Origin) -> Result<u64> {
        self.count(&Selection::everyone(), origin).await
    }

    async fn get(&self, id: &UserId, selection: &Selection, shape: &Shape, _: &Origin) -> Result<Option<Bytes>> {
        if selection.rules_out(id) {
            return Ok(None);
        }
        let query = ListQuery::first(1, Selection { ids: Some(vec![id.clone()]), ..selection.clone() });
        let select = self.select(&ListQuery { shape: shape.clone(), ..query }).await?;
        Ok(select.page(1, 0).await?.pop().map(Bytes::from))
    }

    async fn read(&self, id: &UserId, _: &Origin) -> Result<Option<Record>> {
        self.one(sql!("SELECT document FROM users WHERE id = ?1", id)).await
    }

    async fn by_auth_user_id(&self, account: &str, _: &Origin) -> Result<Option<Record>> {
        self.one(sql!("SELECT document FROM users WHERE account_id = ?1", account)).await
    }

    async fn insert(&self, record: &Record, _: &Origin) -> Result<Record> {
        rows::insert(record)?.commit(&self.db).await?;
        Ok(record.clone())
    }

    async fn update(&self, before: &Record, change: &Change, origin: &Origin) -> Result<Record> {
        self.replace(before, change.after.clone(), origin).await
    }

    async fn set_state(&self, before: &Record, state: State, origin: &Origin) -> Result<Record> {
        self.replace(before, before.clone().with(STATE, Some(state.as_str().into())), origin).await
    }

    async fn remove(&self, id: &UserId, origin: &Origin) -> Result<()> {
        match self.read(id, origin).await? {
            Some(record) => rows::remove(&record).commit(&self.db).await,
            None => Ok(()),
        }
    }

    async fn insert_many(&self, records: &[&Record], _: &Origin) -> Result<()> {
        records.iter().map(|record| rows::insert(record)).collect::<Result<RecordWrite>>()?.commit(&self.db).await
    }

    async fn update_many(&self, changes: &[(&Record, &Change)], origin: &Origin) -> Result<()> {
        let replace = |(before, change): &(&Record, &Change)| {
            rows::replace(before, &self.touch(before, change.after.clone(), origin))
        };
        changes.iter().map(replace).collect::<Result<RecordWrite>>()?.commit(&self.db).await
    }

    async fn login_owners(&self, keys: Vec<String>) -> Result<Option<HashMap<String, UserId>>> {
        let rows: Vec<(String, UserId)> =
            self.db.query(sql!("SELECT login, user_id FROM user_logins WHERE login IN (LIST(?1))", keys)).await?;
        Ok(Some(rows.into_iter().collect()))
    }

    async fn plan(&self, query: &ListQuery) -> Result<Option<String>> {
        self.select(query).await?.plan().await.map(Some)
    }

    async fn check(&self) -> Result<()> {
        self.db.ping().await
    }
}

//! Puts a query's parts together into statements, and reads their rows.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::compile::{Compiler, Indexes};
use crate::{
    backend::{
        db::{Db, Row, Sql, trigrams},
        store::DocumentStream,
    },
    model::{
        Code, Error, Result,
        fields::{Fields, Kind},
        filter::Filter,
        json::Object,
        path::Path,
        projection::Projection,
        query::{ListQuery, SortKey},
        record::{EXTERNAL_ID, GROUP, STATE},
        state::State,
    },
};

const SCAN_PAGE: u32 = 500;

pub struct Select {
    db: Db,
    filter: Filter,
    indexes: Indexes,
    /// If an index has ruled out everyone else, the `seq` of those who may match.
    candidates: Option<Vec<String>>,
    states: Vec<State>,
    sort: Vec<SortKey>,
    /// Applied one after the other.
    projections: Vec<Projection>,
}

impl Select {
    pub async fn new(db: &Db, query: &ListQuery, fields: &Fields) -> Result<Self> {
        if let Some(key) = query.sort.iter().find(|key| !fields.knows(key.path.root())) {
            return Err(Error::field(Code::InvalidQuery, "_s", format!("{} is not a field", key.path)));
        }
        let readable = query.selection.acl.read_columns.as_deref().map(Projection::listed);
        let mut projections = [query.shape.projection()].into_iter().chain(readable).collect::<Result<Vec<_>>>()?;
        projections.retain(|projection| !matches!(projection, Projection::Without(paths) if paths.is_empty()));
        let filter = query.selection.filter(fields)?;
        let states = query.selection.states.clone();
        let indexes =
            Indexes { external_id: *fields.kind(EXTERNAL_ID) == Kind::Text, logins: !states.contains(&State::Deleted) };
        let candidates = if indexes.finds_login(&filter) { None } else { trigrams::candidates(db, &filter).await? };
        Ok(Self { db: db.clone(), filter, indexes, candidates, states, sort: query.sort.clone(), projections })
    }

    fn condition(&self, sql: &mut Sql) -> Result<String> {
        let dialect = self.db.dialect();
        let mut compiler = Compiler::new(dialect, self.indexes, sql);
        let mut filter = compiler.condition(&self.filter)?;
        if let Some(candidates) = &self.candidates {
            filter = format!("{} AND {filter}", compiler.among("users.seq", candidates.clone()));
        }
        if self.states.len() == State::ALL.len() {
            return Ok(filter);
        }
        let state = compiler.among("users.state", self.states.iter().map(State::to_string).collect());
        Ok(format!(
            "{filter} AND {}",
            if self.states.contains(&State::Public) { dialect.usually(&state) } else { state }
        ))
    }

    /// Ties, and everything when there is no key, go by the order of insertion.
    fn order(&self, sql: &mut Sql) -> String {
        let mut compiler = Compiler::new(self.db.dialect(), self.indexes, sql);
        let keys = self.sort.iter().map(|key| compiler.order(key));
        keys.chain(["users.seq".to_owned()]).collect::<Vec<_>>().join(", ")
    }

    /// SQL picks the top-level fields; `finish` trims inside them.
    fn document(&self, sql: &mut Sql) -> String {
        let roots =
            |paths: &mut dyn Iterator<Item = &Path>| paths.map(|path| path.root().to_owned()).collect::<Vec<_>>();
        let wanted = self.projections.iter().map(|projection| match projection {
            Projection::Only(paths) => format!("key IN (LIST({}))", sql.bind(roots(&mut paths.iter()))),
            Projection::Without(paths) => {
                format!("key NOT IN (LIST({}))", sql.bind(roots(&mut paths.iter().filter(|path| !path.is_nested()))))
            }
        });
        match wanted.collect::<Vec<_>>().join(" AND ") {
            everything if everything.is_empty() => "users.document".into(),
            wanted => self.db.dialect().object_where("users.document", &wanted),
        }
    }

    fn finish(&self, document: &str) -> Result<Object> {
        let mut document = serde_json::from_str(document)?;
        self.projections.iter().for_each(|projection| projection.apply(&mut document));
        Ok(document)
    }

    pub async fn count(&self) -> Result<u64> {
        let mut sql = Sql::default();
        let counted = match self.filter.rests_on(&[GROUP, STATE]) {
            true => "CAST(SUM(total) AS BIGINT) FROM user_counts AS users",
            false => "COUNT(*) FROM users",
        };
        let text = format!("SELECT {counted} WHERE {}", self.condition(&mut sql)?);
        // The sum of no rows is NULL.
        Ok(self.db.query::<Option<u64>>(sql.with_text(text)).await?.pop().flatten().unwrap_or(0))
    }

    fn ordered(&self, column: String, mut sql: Sql, limit: i64, skip: u32) -> Result<Sql> {
        let condition = self.condition(&mut sql)?;
        let order = self.order(&mut sql);
        let limit = sql.bind(limit);
        let skip = sql.bind(skip);
        Ok(sql.with_text(format!(
            "SELECT {column} FROM users WHERE {condition} ORDER BY {order} LIMIT {limit} OFFSET {skip}"
        )))
    }

    pub async fn plan(&self) -> Result<String> {
        let page = self.ordered("users.document".into(), Sql::default(), 25, 0)?;
        Ok(format!("{:?}", self.db.query::<Row>(self.db.dialect().explain(page)).await?))
    }

    /// Documents as JSON text.
    pub async fn page(&self, limit: u32, skip: u32) -> Result<Vec<String>> {
        let mut sql = Sql::default();
        let rows: Vec<String> = self.db.query(self.ordered(self.document(&mut sql), sql, limit.into(), skip)?).await?;
        if self.projections.iter().flat_map(Projection::paths).any(Path::is_nested) {
            return rows.iter().map(|row| Ok(serde_json::to_string(&self.finish(row)?)?)).collect();
        }
        Ok(rows)
    }

    /// Reads a page at a time, so that no statement stays open while a slow client reads.
    pub async fn all(self, limit: Option<u32>, skip: u32) -> Result<DocumentStream> {
        let select = Arc::new(self);
        let pages = if select.sort.is_empty() && skip == 0 && limit.is_none() {
            let next = move |after: Option<i64>| {
                let select = select.clone();
                async move { if let Some(after) = after { select.page_after(after).await.map(Some) } else { Ok(None) } }
            };
            stream::try_unfold(Some(0), next).boxed()
        } else {
            let order = select.ordered("users.seq".into(), Sql::default(), limit.map_or(i64::MAX, i64::from), skip)?;
            let order: Vec<i64> = select.db.query(order).await?;
            let read = move |positions: Vec<i64>| {
                let select = select.clone();
                async move { select.page_at(&positions).await }
            };
            stream::iter(order).chunks(SCAN_PAGE as usize).then(read).boxed()
        };
        Ok(pages.map_ok(|page| stream::iter(page).map(Ok)).try_flatten().boxed())
    }

    /// A page, and the position that the next one follows.
    async fn page_after(&self, position: i64) -> Result<(Vec<Object>, Option<i64>)> {
        let mut sql = Sql::default();
        let document = self.document(&mut sql);
        let condition = self.condition(&mut sql)?;
        let after = sql.bind(position);
        let text = format!(
            "SELECT {document}, seq FROM users WHERE {condition} AND seq > {after} ORDER BY seq LIMIT {SCAN_PAGE}"
        );
        let rows: Vec<(String, i64)> = self.db.query(sql.with_text(text)).await?;
        let next = rows.get(SCAN_PAGE as usize - 1).map(|(_, seq)| *seq);
        Ok((rows.iter().map(|(document, _)| self.finish(document)).collect::<Result<_>>()?, next))
    }

    async fn page_at(&self, positions: &[i64]) -> Result<Vec<Object>> {
        let mut sql = Sql::default();
        let document = self.document(&mut sql);
        let listed = positions.iter().map(|position| sql.bind(*position)).collect::<Vec<_>>().join(",");
        let text = format!("SELECT {document}, seq FROM users WHERE seq IN ({listed})");
        let mut rows: Vec<(String, i64)> = self.db.query(sql.with_text(text)).await?;
        rows.sort_by_cached_key(|(_, seq)| positions.iter().position(|position| position == seq));
        rows.iter().map(|(document, _)| self.finish(document)).collect()
    }
}

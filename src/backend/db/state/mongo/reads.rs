//! The queries behind `StateStore`.

use async_trait::async_trait;
use futures_util::TryStreamExt;
use mongodb::{
    Collection,
    bson::{Bson, Document, doc},
    options::FindOptions,
};

use super::{
    Mongo,
    documents::{AUDIT_FIELDS, JOB_FIELDS, TASK_FIELDS, date, decode, mark_key, refresh_key, user_key},
    in_time,
    transaction::is_duplicate_key,
};
use crate::{
    backend::db::{
        FromRow,
        state::{
            StateStore,
            records::{AuditEntry, AuditQuery, Backlog, Job, JobStatus, Retention, Task, TaskQuery, TokenState, word},
        },
    },
    model::{Result, id::UserId, time::Time},
};

/// A query for some fields of the documents that match.
struct Find<'a> {
    collection: &'a Collection<Document>,
    filter: Document,
    fields: &'static [&'static str],
    options: FindOptions,
}

fn find<'a>(collection: &'a Collection<Document>, filter: Document, fields: &'static [&'static str]) -> Find<'a> {
    let mut options = FindOptions::default();
    options.projection = Some(fields.iter().map(|field| ((*field).to_owned(), Bson::Int32(1))).collect());
    Find { collection, filter, fields, options }
}

impl Find<'_> {
    fn sort(mut self, order: Document) -> Self {
        self.options.sort = Some(order);
        self
    }

    fn page(mut self, limit: u32, skip: u32) -> Self {
        self.options.limit = Some(limit.into());
        self.options.skip = Some(skip.into());
        self
    }

    async fn documents(self) -> Result<Vec<Document>> {
        // To MongoDB a limit of zero is no limit.
        if self.options.limit == Some(0) {
            return Ok(Vec::new());
        }
        in_time(async { self.collection.find(self.filter).with_options(self.options).await?.try_collect().await }).await
    }

    async fn all<T: FromRow>(self) -> Result<Vec<T>> {
        let fields = self.fields;
        self.documents().await?.into_iter().map(|document| decode(document, fields)).collect()
    }

    async fn first<T: FromRow>(self) -> Result<Option<T>> {
        Ok(self.page(1, 0).all().await?.pop())
    }
}

impl Mongo {
    /// An intent is cleared in the write that sets the cut-off, so reading the
    /// intents first cannot miss both.
    pub(super) async fn read_token_state(&self, user: &UserId, digest: Option<&str>) -> Result<TokenState> {
        let denying = doc! { "subject": user.as_str(), "deniesAccess": true };
        let losing_access = find(&self.collections.tasks, denying, &["_id"]).first::<String>().await?.is_some();
        let user_key = user_key(user);
        let keys: Vec<String> = digest.map(mark_key).into_iter().chain([user_key.clone()]).collect();
        let fields = &["_id", "notBefore", "lastLogin", "passwordChangedAt", "issuedAfter"];
        let mut state = TokenState { losing_access, ..TokenState::default() };
        for found in find(&self.collections.tokens, doc! { "_id": { "$in": keys } }, fields).all().await? {
            let (key, not_before, last_login, password_changed_at, issued_after): (String, _, _, _, _) = found;
            state = if key == user_key {
                TokenState { not_before, last_login, password_changed_at, ..state }
            } else {
                TokenState { is_marked: true, issued_after, ..state }
            };
        }
        Ok(state)
    }

    async fn take_lease(&self, key: &str, holder: &str, now: Time, until: Time) -> Result<bool> {
        let free = doc! { "_id": key, "$or": [{ "expiresAt": { "$lte": date(now) } }, { "holder": holder }] };
        let take = doc! { "$set": { "holder": holder, "expiresAt": date(until) } };
        // A lease that is held does not match, so the upsert tries to insert a second one.
        let upsert = async {
            match self.collections.leases.update_one(free, take).upsert(true).await {
                Err(error) if is_duplicate_key(&error) => Ok(false),
                taken => taken.map(|_| true),
            }
        };
        self.watched(upsert).await
    }

    async fn delete_all(&self, collection: &Collection<Document>, filter: Document) -> Result<()> {
        self.watched(collection.delete_many(filter).into_future()).await.map(drop)
    }
}

#[async_trait]
impl StateStore for Mongo {
    async fn take_leases(&self, keys: &[String], holder: &str, now: Time, until: Time) -> Result<Vec<String>> {
        if let [key] = keys {
            return Ok(if self.take_lease(key, holder, now, until).await? { keys.to_vec() } else { Vec::new() });
        }
        let leases = &self.collections.leases;
        self.delete_all(leases, doc! { "_id": { "$in": keys }, "expiresAt": { "$lte": date(now) } }).await?;
        let wanted: Vec<Document> =
            keys.iter().map(|key| doc! { "_id": key, "holder": holder, "expiresAt": date(until) }).collect();
        let insert = async {
            match leases.insert_many(wanted).ordered(false).await {
                Err(error) if !is_duplicate_key(&error) => Err(error),
                _ => Ok(()),
            }
        };
        self.watched(insert).await?;
        find(leases, doc! { "_id": { "$in": keys }, "holder": holder }, &["_id"]).all().await
    }

    async fn has_due_task(&self, kind: &str, now: Time) -> Result<bool> {
        let due = doc! { "kind": kind, "runAt": { "$lte": date(now) } };
        Ok(find(&self.collections.tasks, due, &["_id"]).first::<String>().await?.is_some())
    }

    async fn claim_tasks(&self, kind: &str, claim: &str, now: Time, until: Time, limit: u32) -> Result<Vec<Task>> {
        let tasks = &self.collections.tasks;
        let is_due = doc! { "$lte": date(now) };
        let due = find(tasks, doc! { "kind": kind, "runAt": &is_due }, &["_id"]);
        let ids: Vec<String> = due.sort(doc! { "runAt": 1 }).page(limit, 0).all().await?;
        // Another replica may have claimed some of them since, and those are no longer due.
        let claiming = doc! { "$set": { "runAt": date(until), "claim": claim } };
        self.watched(tasks.update_many(doc! { "_id": { "$in": &ids }, "runAt": is_due }, claiming).into_future())
            .await?;
        find(tasks, doc! { "_id": { "$in": ids }, "claim": claim }, TASK_FIELDS).all().await
    }

    async fn task(&self, id: &str) -> Result<Option<Task>> {
        find(&self.collections.tasks, doc! { "_id": id }, TASK_FIELDS).first().await
    }

    async fn tasks(&self, query: TaskQuery<'_>) -> Result<Vec<Task>> {
        let tasks = |filter| find(&self.collections.tasks, filter, TASK_FIELDS).sort(doc! { "createdAt": 1, "_id": 1 });
        let query = match query {
            TaskQuery::About { subjects, kind } => tasks(doc! { "subject": { "$in": subjects }, "kind": kind }),
            TaskQuery::OfKind(kind) => tasks(doc! { "kind": kind }),
            TaskQuery::Failing { limit, skip } => tasks(doc! { "attempts": { "$gt": 0 } }).page(limit, skip),
        };
        query.all().await
    }

    async fn backlog(&self, kind: &str, now: Time) -> Result<Backlog> {
        let count = |condition: Document| doc! { "$sum": { "$cond": [condition, 1, 0] } };
        let is_scheduled = doc! { "$gt": ["$runAt", Bson::Null] };
        let totals = doc! {
            "_id": Bson::Null,
            "due": count(doc! { "$and": [&is_scheduled, { "$lte": ["$runAt", date(now)] }] }),
            "scheduled": count(is_scheduled),
            "all": { "$sum": 1 },
            "oldest": { "$min": "$createdAt" },
        };
        let pipeline = [doc! { "$match": { "kind": kind } }, doc! { "$group": totals }];
        let totals = in_time(async { self.collections.tasks.aggregate(pipeline).await?.try_next().await }).await?;
        let totals = totals.map(|totals| decode(totals, &["due", "scheduled", "all", "oldest"])).transpose()?;
        let (due, scheduled, all, oldest): (i64, i64, i64, _) = totals.unwrap_or_default();
        Ok(Backlog { kind: kind.into(), due, waiting: scheduled - due, failed: all - scheduled, oldest })
    }

    async fn recent_refresh(&self, digest: &str, now: Time) -> Result<Option<String>> {
        let recent = doc! { "_id": refresh_key(digest), "expiresAt": { "$gt": date(now) } };
        find(&self.collections.tokens, recent, &["sealed"]).first().await
    }

    async fn job(&self, id: &str) -> Result<Option<Job>> {
        find(&self.collections.jobs, doc! { "_id": id }, JOB_FIELDS).first().await
    }

    async fn jobs(&self, status: Option<JobStatus>, limit: u32, skip: u32) -> Result<Vec<Job>> {
        let filter = status.map(|status| doc! { "status": word(status) }).unwrap_or_default();
        let jobs = find(&self.collections.jobs, filter, JOB_FIELDS);
        jobs.sort(doc! { "createdAt": -1, "_id": 1 }).page(limit, skip).all().await
    }

    async fn job_checkpoint(&self, id: &str) -> Result<Option<String>> {
        Ok(find(&self.collections.jobs, doc! { "_id": id }, &["checkpoint"]).first::<Option<String>>().await?.flatten())
    }

    async fn job_chunk(&self, id: &str, position: i64) -> Result<Option<String>> {
        find(&self.collections.job_chunks, doc! { "job": id, "position": position }, &["content"]).first().await
    }

    async fn job_results(&self, id: &str) -> Result<Vec<String>> {
        find(&self.collections.job_results, doc! { "job": id }, &["outcomes"]).sort(doc! { "position": 1 }).all().await
    }

    async fn audit_trail(&self, query: &AuditQuery) -> Result<Vec<AuditEntry>> {
        let mut conditions = vec![doc! { "_id": { "$lt": query.before.unwrap_or(i64::MAX) } }];
        for (field, value) in [("action", &query.action), ("actor", &query.actor), ("subject", &query.subject)] {
            conditions.extend(value.as_ref().map(|value| doc! { field: value }));
        }
        conditions.extend(query.from.map(|from| doc! { "at": { "$gte": date(from) } }));
        conditions.extend(query.to.map(|to| doc! { "at": { "$lt": date(to) } }));
        let entries = find(&self.collections.audit, doc! { "$and": conditions }, AUDIT_FIELDS);
        entries.sort(doc! { "_id": -1 }).page(query.limit, query.skip).all().await
    }

    async fn purge_state(&self, retention: &Retention) -> Result<()> {
        let collections = &self.collections;
        let before = |field: &str, time: Time| doc! { field: { "$lt": date(time) } };
        let expired = before("expiresAt", retention.now);
        // A job goes after its results, so that a failure in between leaves none without their job.
        let ended: Vec<String> = find(&collections.jobs, expired.clone(), &["_id"]).all().await?;
        self.delete_all(&collections.job_results, doc! { "job": { "$in": &ended } }).await?;
        self.delete_all(&collections.jobs, doc! { "_id": { "$in": ended } }).await?;

        let mut old_chunks = before("createdAt", retention.uploads);
        let pending = find(&collections.jobs, doc! { "status": word(JobStatus::Pending) }, &["_id"]);
        old_chunks.insert("job", doc! { "$nin": pending.all::<String>().await? });
        self.delete_all(&collections.job_chunks, old_chunks).await?;

        let mut given_up = before("createdAt", retention.given_up_tasks);
        given_up.insert("runAt", Bson::Null);
        self.delete_all(&collections.tasks, given_up).await?;
        self.delete_all(&collections.leases, expired.clone()).await?;
        self.delete_all(&collections.tokens, expired).await?;
        self.delete_all(&collections.audit, before("at", retention.audit_trail)).await
    }
}

//! Commits operations together, and clears away the transactions that dead replicas leave open.

use std::{pin::pin, sync::atomic::Ordering, time::Duration};

use futures_util::TryStreamExt;
use mongodb::{
    ClientSession, Collection,
    bson::{Document, doc},
    error::{
        Error as DriverError, ErrorKind, TRANSIENT_TRANSACTION_ERROR, UNKNOWN_TRANSACTION_COMMIT_RESULT, WriteFailure,
    },
};
use tokio::time::{Instant, sleep, timeout};

use super::{ANSWER_TIME_LIMIT, APP_NAME, Mongo, changes::Change, documents::date, explain, timed_out};
use crate::{
    backend::db::{Statement, WriteError, state::operation::Operation},
    model::{Error, Result, secret::random_below, time::Time},
};

/// A write that takes this long may be waiting for a dead replica's transaction.
const SUSPICIOUS_WAIT: Duration = Duration::from_secs(2);
/// Muster never waits for anything else inside a transaction, so one that has been idle this long is abandoned.
const ABANDONED_AFTER: Duration = Duration::from_secs(5);
const DUPLICATE_KEY: i32 = 11000;

type Step<'a> = Statement<(&'a Collection<Document>, Change)>;

pub fn is_duplicate_key(error: &DriverError) -> bool {
    match &*error.kind {
        ErrorKind::Write(WriteFailure::WriteError(refusal)) => refusal.code == DUPLICATE_KEY,
        ErrorKind::InsertMany(failure) => {
            failure.write_concern_error.is_none()
                && failure
                    .write_errors
                    .as_ref()
                    .is_some_and(|refusals| refusals.iter().all(|refusal| refusal.code == DUPLICATE_KEY))
        }
        _ => false,
    }
}

impl Mongo {
    pub(super) async fn commit_operations(&self, operations: Vec<Statement<Operation>>) -> Result<(), WriteError> {
        let steps: Vec<Step<'_>> = operations
            .into_iter()
            .map(|statement| statement.map(|operation| self.collections.change_for(operation)))
            .collect();
        match self.watched(self.commit(&steps)).await {
            Ok(None) => Ok(()),
            Ok(Some(rejection)) => Err(WriteError::Rejected(rejection)),
            Err(error) => Err(WriteError::Failed(error.uncertain())),
        }
    }

    /// Waits for a write. The server keeps a killed process's transaction, and the locks on its documents, for a
    /// minute or more, which is longer than Muster promises to take over its work. So a slow write ends those.
    pub(super) async fn watched<T>(&self, write: impl Future<Output = Result<T, DriverError>>) -> Result<T> {
        let deadline = Instant::now() + ANSWER_TIME_LIMIT;
        let mut write = pin!(write);
        let watch = async {
            while Instant::now() < deadline {
                sleep(SUSPICIOUS_WAIT).await;
                if let Ok(Err(error)) = timeout(SUSPICIOUS_WAIT, self.end_abandoned_transactions()).await {
                    tracing::debug!(error = %explain(error), "abandoned transactions could not be ended");
                }
            }
        };
        tokio::select! {
            written = &mut write => written.map_err(explain),
            () = watch => Err(timed_out()),
        }
    }

    /// Any database user may list and end their own sessions.
    async fn end_abandoned_transactions(&self) -> Result<(), DriverError> {
        let admin = self.client.database("admin");
        let idle = doc! { "$gt": ABANDONED_AFTER.as_micros() as i64 };
        let abandoned = [
            doc! { "$currentOp": { "allUsers": false, "idleSessions": true, "localOps": true } },
            doc! { "$match": { "appName": APP_NAME, "active": false, "transaction.timeInactiveMicros": idle } },
            doc! { "$project": { "_id": 0, "id": "$lsid.id" } },
        ];
        let sessions: Vec<Document> = admin.aggregate(abandoned).await?.try_collect().await?;
        if !sessions.is_empty() {
            tracing::warn!(count = sessions.len(), "ending MongoDB transactions that a replica has abandoned");
            admin.run_command(doc! { "killSessions": sessions }).await?;
        }
        Ok(())
    }

    /// Returns the error of the guard that rejected the write, if one did.
    async fn commit(&self, steps: &[Step<'_>]) -> Result<Option<Error>, DriverError> {
        let mut session = self.client.start_session().await?;
        let mut longest_pause_ms = 2;
        loop {
            // One operation is atomic by itself, and a transaction would cost it a round trip.
            let outcome = match steps {
                [] | [_] => self.apply(&mut session, steps).await,
                _ => self.transact(&mut session, steps).await,
            };
            match outcome {
                // Another writer had one of the documents, or another replica drew the same audit id.
                Err(error) if error.contains_label(TRANSIENT_TRANSACTION_ERROR) || is_duplicate_key(&error) => {}
                outcome => return outcome,
            }
            longest_pause_ms = (longest_pause_ms * 2).min(100);
            sleep(Duration::from_millis(random_below(longest_pause_ms) as u64)).await;
        }
    }

    async fn transact(&self, session: &mut ClientSession, steps: &[Step<'_>]) -> Result<Option<Error>, DriverError> {
        session.start_transaction().await?;
        let applied = self.apply(session, steps).await;
        if !matches!(applied, Ok(None)) {
            // The server has often aborted it already.
            let _ = session.abort_transaction().await;
            return applied;
        }
        loop {
            match session.commit_transaction().await {
                Err(error) if error.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT) => {
                    sleep(Duration::from_millis(100)).await
                }
                committed => return committed.map(|()| None),
            }
        }
    }

    /// The audit entries go last, in one insert, since a batch has hundreds.
    async fn apply(&self, session: &mut ClientSession, steps: &[Step<'_>]) -> Result<Option<Error>, DriverError> {
        let mut entries = Vec::new();
        for Statement { work: (collection, change), is_guard, rejection } in steps {
            if let Change::Audit { entry, at } = change {
                entries.push(
                    doc! { "_id": self.next_audit_id(*at) }.into_iter().chain(entry.clone()).collect::<Document>(),
                );
            } else if run(collection, change, session).await? == 0 && *is_guard {
                return Ok(Some(rejection()));
            }
        }
        if !entries.is_empty() {
            self.collections.audit.insert_many(entries).session(session).await?;
        }
        Ok(None)
    }

    /// Ids ascend with the time, a thousand to a millisecond. A shared counter would make all writes conflict.
    fn next_audit_id(&self, at: Time) -> i64 {
        let drawn = at.0 * 1000 + random_below(1000) as i64;
        self.last_audit_id.fetch_max(drawn, Ordering::Relaxed);
        self.last_audit_id.fetch_add(1, Ordering::Relaxed)
    }
}

/// Returns the number of documents that the change applied to.
async fn run(
    collection: &Collection<Document>,
    change: &Change,
    session: &mut ClientSession,
) -> Result<u64, DriverError> {
    Ok(match change {
        Change::Insert(document) | Change::Audit { entry: document, .. } => {
            collection.insert_one(document).session(session).await?;
            1
        }
        Change::UpdateOne { filter, update } => {
            collection.update_one(filter.clone(), update.clone()).session(session).await?.matched_count
        }
        Change::UpdateMany { filter, update } => {
            collection.update_many(filter.clone(), update.clone()).session(session).await?.matched_count
        }
        Change::Upsert { id, update } => {
            collection.update_one(doc! { "_id": id }, update.clone()).upsert(true).session(session).await?;
            1
        }
        Change::DeleteOne(filter) => collection.delete_one(filter.clone()).session(session).await?.deleted_count,
        Change::DeleteMany(filter) => collection.delete_many(filter.clone()).session(session).await?.deleted_count,
        Change::Spare { user, mark, until } => {
            let user = collection.find_one(doc! { "_id": user }).session(&mut *session).await?;
            let Some(cut_off) = user.and_then(|mut user| user.remove("notBefore")) else { return Ok(0) };
            let update = doc! { "$set": { "issuedAfter": cut_off, "expiresAt": date(*until) } };
            collection.update_one(doc! { "_id": mark }, update).upsert(true).session(session).await?;
            1
        }
    })
}

//! What each operation does to the collections.

use mongodb::{
    Collection,
    bson::{Bson, Document, doc},
    options::UpdateModifications,
};

use super::{
    collections::Collections,
    documents::{date, mark_key, refresh_key, user_key},
};
use crate::{
    backend::db::state::{
        operation::{
            AuditOperation, ClaimedChange, JobOperation, LeaseOperation, Operation, TaskOperation, TokenOperation,
        },
        records::{JobStatus, word},
    },
    model::time::Time,
};

pub enum Change {
    Insert(Document),
    UpdateOne {
        filter: Document,
        update: Document,
    },
    UpdateMany {
        filter: Document,
        update: Document,
    },
    Upsert {
        id: String,
        update: UpdateModifications,
    },
    DeleteOne(Document),
    DeleteMany(Document),
    /// Copies a user's cut-off into a token's mark.
    Spare {
        user: String,
        mark: String,
        until: Time,
    },
    /// An entry of the audit trail, which gets its id when it is written.
    Audit {
        entry: Document,
        at: Time,
    },
}

impl Collections {
    /// Returns the collection that an operation is about, and the change to it.
    pub fn change_for(&self, operation: Operation) -> (&Collection<Document>, Change) {
        match operation {
            Operation::Task(operation) => (&self.tasks, task(operation)),
            Operation::Lease(operation) => (&self.leases, lease(operation)),
            Operation::Token(operation) => (&self.tokens, token(operation)),
            Operation::Job(operation) => self.job(operation),
            Operation::Audit(operation) => (&self.audit, audit(operation)),
        }
    }

    fn job(&self, operation: JobOperation) -> (&Collection<Document>, Change) {
        match operation {
            JobOperation::Insert(job) => {
                let job = doc! {
                    "_id": job.id, "kind": word(job.kind), "status": word(job.status), "input": job.input,
                    "done": 0i64, "total": job.total as i64, "createdAt": date(job.created_at),
                };
                (&self.jobs, Change::Insert(job))
            }
            JobOperation::SetCheckpoint { id, checkpoint } => {
                (&self.jobs, set(doc! { "_id": id }, doc! { "checkpoint": checkpoint }))
            }
            JobOperation::Advance { id, from, to } => {
                (&self.jobs, set(doc! { "_id": id, "done": from }, doc! { "done": to, "checkpoint": Bson::Null }))
            }
            JobOperation::End { id, status, error, kept_until } => {
                let ending = doc! { "status": word(status), "error": error, "expiresAt": date(kept_until) };
                (&self.jobs, set(doc! { "_id": id, "status": word(JobStatus::Pending) }, ending))
            }
            JobOperation::AddResults { id, position, outcomes } => {
                (&self.job_results, Change::Insert(doc! { "job": id, "position": position, "outcomes": outcomes }))
            }
            JobOperation::AddChunk { id, position, content, now } => {
                let chunk = doc! { "job": id, "position": position, "content": content, "createdAt": date(now) };
                (&self.job_chunks, Change::Insert(chunk))
            }
            JobOperation::RemoveChunks { id } => (&self.job_chunks, Change::DeleteMany(doc! { "job": id })),
        }
    }
}

fn set(filter: Document, fields: Document) -> Change {
    Change::UpdateOne { filter, update: doc! { "$set": fields } }
}

fn upsert(id: String, fields: Document) -> Change {
    Change::Upsert { id, update: doc! { "$set": fields }.into() }
}

/// A guard has to write. MongoDB skips an update that changes nothing, and would then not notice another writer.
fn touch() -> Document {
    doc! { "touched": 1i64 }
}

fn task(operation: TaskOperation) -> Change {
    match operation {
        TaskOperation::Put { id, kind, subject, payload, denies_access, now, run_at } => {
            let update = doc! {
                "$setOnInsert": { "kind": kind, "subject": subject, "createdAt": date(now) },
                "$set": { "payload": payload, "deniesAccess": denies_access, "runAt": date(run_at), "attempts": 0i64 },
                "$unset": { "claim": "", "lastError": "" },
            };
            Change::Upsert { id, update: update.into() }
        }
        TaskOperation::Rewrite { id, payload, denies_access } => {
            set(doc! { "_id": id }, doc! { "payload": payload, "deniesAccess": denies_access })
        }
        TaskOperation::NoteFailure { id, error, attempts, retry_at } => {
            set(doc! { "_id": id }, doc! { "lastError": error, "attempts": attempts, "runAt": date(retry_at) })
        }
        TaskOperation::Retry { id, now } => {
            set(doc! { "_id": id, "attempts": { "$gt": 0 } }, doc! { "runAt": date(now) })
        }
        TaskOperation::Remove { id } => Change::DeleteOne(doc! { "_id": id }),
        TaskOperation::Dismiss { id } => Change::DeleteOne(doc! { "_id": id, "runAt": Bson::Null }),
        TaskOperation::RemoveAbout { subject, except_kind } => {
            Change::DeleteMany(doc! { "subject": subject, "kind": { "$ne": except_kind } })
        }
        TaskOperation::Claimed { id, claim, change } => claimed_task(doc! { "_id": id, "claim": claim }, change),
    }
}

fn claimed_task(filter: Document, change: ClaimedChange) -> Change {
    let update = match change {
        ClaimedChange::Remove => return Change::DeleteOne(filter),
        ClaimedChange::Renew { until } => doc! { "$set": { "runAt": date(until) } },
        ClaimedChange::ForgetFailures => {
            doc! { "$set": { "attempts": 0i64, "lastError": Bson::Null }, "$inc": touch() }
        }
        ClaimedChange::Postpone { until } => doc! { "$set": { "runAt": date(until), "claim": Bson::Null } },
        ClaimedChange::Fail { error, retry_at } => doc! {
            "$set": { "runAt": retry_at.map(date), "claim": Bson::Null, "lastError": error },
            "$inc": { "attempts": 1i64 },
        },
    };
    Change::UpdateOne { filter, update }
}

fn lease(operation: LeaseOperation) -> Change {
    match operation {
        LeaseOperation::Fence { key, holder } => {
            Change::UpdateOne { filter: doc! { "_id": key, "holder": holder }, update: doc! { "$inc": touch() } }
        }
        LeaseOperation::Renew { keys, holder, until } => Change::UpdateMany {
            filter: doc! { "_id": { "$in": keys }, "holder": holder },
            update: doc! { "$set": { "expiresAt": date(until) } },
        },
        LeaseOperation::Release { keys, holder } => {
            Change::DeleteMany(doc! { "_id": { "$in": keys }, "holder": holder })
        }
    }
}

fn token(operation: TokenOperation) -> Change {
    match operation {
        TokenOperation::CutOff { user, now } => {
            // `$max` ignores the null that a user's first cut-off adds up to.
            let later = doc! { "$set": { "notBefore": { "$max": [date(now), { "$add": ["$notBefore", 1] }] } } };
            Change::Upsert { id: user_key(&user), update: vec![later].into() }
        }
        TokenOperation::Mark { digest, issued_after, until } => {
            upsert(mark_key(&digest), doc! { "issuedAfter": issued_after.map(date), "expiresAt": date(until) })
        }
        TokenOperation::Spare { digest, user, until } => {
            Change::Spare { user: user_key(&user), mark: mark_key(&digest), until }
        }
        TokenOperation::KeepRefresh { digest, sealed, until } => {
            upsert(refresh_key(&digest), doc! { "sealed": sealed, "expiresAt": date(until) })
        }
        TokenOperation::RecordLogin { user, at } => upsert(user_key(&user), doc! { "lastLogin": date(at) }),
        TokenOperation::RecordPasswordChange { user, at } => {
            upsert(user_key(&user), doc! { "passwordChangedAt": date(at) })
        }
        TokenOperation::Forget { user } => Change::DeleteOne(doc! { "_id": user_key(&user) }),
    }
}

fn audit(operation: AuditOperation) -> Change {
    match operation {
        AuditOperation::Append { event, at } => {
            let entry = doc! {
                "at": date(at), "action": event.action.as_str(), "actor": event.actor, "subject": event.subject,
                "fields": event.fields, "requestId": event.request_id,
            };
            Change::Audit { entry, at }
        }
        AuditOperation::RenameActor { from, to } => {
            Change::UpdateMany { filter: doc! { "actor": from }, update: doc! { "$set": { "actor": to } } }
        }
    }
}

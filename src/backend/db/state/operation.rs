//! The writes of the gateway's own state, as values that any of the databases can run.

use crate::model::{event::Event, id::UserId, time::Time};

use super::records::{Job, JobStatus};

#[derive(Clone, Debug)]
pub enum Operation {
    Task(TaskOperation),
    Lease(LeaseOperation),
    Token(TokenOperation),
    Job(JobOperation),
    Audit(AuditOperation),
}

#[derive(Clone, Debug)]
pub enum TaskOperation {
    /// Queues a task, or replaces the one with this id and forgets its failures.
    Put {
        id: String,
        kind: &'static str,
        subject: String,
        payload: String,
        denies_access: bool,
        now: Time,
        run_at: Time,
    },
    /// Replaces the payload, and leaves the schedule alone.
    Rewrite {
        id: String,
        payload: String,
        denies_access: bool,
    },
    NoteFailure {
        id: String,
        error: String,
        attempts: i64,
        retry_at: Time,
    },
    /// Makes a task due that has failed.
    Retry {
        id: String,
        now: Time,
    },
    Remove {
        id: String,
    },
    /// Removes a task that has been given up.
    Dismiss {
        id: String,
    },
    RemoveAbout {
        subject: String,
        except_kind: &'static str,
    },
    /// Does nothing if the task has been replaced, or claimed by another, since it got this claim.
    Claimed {
        id: String,
        claim: String,
        change: ClaimedChange,
    },
}

#[derive(Clone, Debug)]
pub enum ClaimedChange {
    Remove,
    Renew {
        until: Time,
    },
    ForgetFailures,
    /// Gives up the claim.
    Postpone {
        until: Time,
    },
    /// Gives up the claim and counts a failure. With no time to retry at, the task is never due again.
    Fail {
        error: String,
        retry_at: Option<Time>,
    },
}

#[derive(Clone, Debug)]
pub enum LeaseOperation {
    /// Touches a lease that the holder still has, so that nobody takes it over before this write commits.
    Fence {
        key: String,
        holder: String,
    },
    Renew {
        keys: Vec<String>,
        holder: String,
        until: Time,
    },
    Release {
        keys: Vec<String>,
        holder: String,
    },
}

/// What decides whether a token is still good.
#[derive(Clone, Debug)]
pub enum TokenOperation {
    /// Sets the user's cut-off to `now`, or moves it on by a millisecond if it is not earlier than that.
    CutOff {
        user: UserId,
        now: Time,
    },
    /// Marks one token as logged out or, with `issued_after`, as newer than that cut-off.
    Mark {
        digest: String,
        issued_after: Option<Time>,
        until: Time,
    },
    /// Marks one token as newer than the user's cut-off, as that stands in this write.
    Spare {
        digest: String,
        user: UserId,
        until: Time,
    },
    KeepRefresh {
        digest: String,
        sealed: String,
        until: Time,
    },
    RecordLogin {
        user: UserId,
        at: Time,
    },
    RecordPasswordChange {
        user: UserId,
        at: Time,
    },
    /// Removes the user's account.
    Forget {
        user: UserId,
    },
}

#[derive(Clone, Debug)]
pub enum JobOperation {
    Insert(Job),
    SetCheckpoint {
        id: String,
        checkpoint: Option<String>,
    },
    /// Moves the count of done items and clears the checkpoint, if the count is still `from`.
    Advance {
        id: String,
        from: i64,
        to: i64,
    },
    AddResults {
        id: String,
        position: i64,
        outcomes: String,
    },
    /// Changes only a job that is pending.
    End {
        id: String,
        status: JobStatus,
        error: Option<String>,
        kept_until: Time,
    },
    AddChunk {
        id: String,
        position: i64,
        content: String,
        now: Time,
    },
    RemoveChunks {
        id: String,
    },
}

#[derive(Clone, Debug)]
pub enum AuditOperation {
    Append { event: Event, at: Time },
    RenameActor { from: String, to: String },
}

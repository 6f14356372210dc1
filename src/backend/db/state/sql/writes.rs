//! The SQL for each operation.

use crate::backend::db::{
    Sql, sql,
    state::{
        operation::{
            AuditOperation, ClaimedChange, JobOperation, LeaseOperation, Operation, TaskOperation, TokenOperation,
        },
        records::word,
    },
};

pub fn to_sql(operation: Operation) -> Sql {
    match operation {
        Operation::Task(operation) => task(operation),
        Operation::Lease(operation) => lease(operation),
        Operation::Token(operation) => token(operation),
        Operation::Job(operation) => job(operation),
        Operation::Audit(operation) => audit(operation),
    }
}

fn task(operation: TaskOperation) -> Sql {
    match operation {
        TaskOperation::Put { id, kind, subject, payload, denies_access, now, run_at } => {
            let text = "INSERT INTO tasks (id, kind, subject, payload, denies_access, created_at, run_at)
                        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (id) DO UPDATE
                        SET payload = ?4, denies_access = ?5, run_at = ?7, claim = NULL, attempts = 0, last_error = NULL";
            sql!(text, id, kind, subject, payload, denies_access, now, run_at)
        }
        TaskOperation::Rewrite { id, payload, denies_access } => {
            sql!("UPDATE tasks SET payload = ?2, denies_access = ?3 WHERE id = ?1", id, payload, denies_access)
        }
        TaskOperation::NoteFailure { id, error, attempts, retry_at } => {
            let text = "UPDATE tasks SET last_error = ?2, attempts = ?3, run_at = ?4 WHERE id = ?1";
            sql!(text, id, error, attempts, retry_at)
        }
        TaskOperation::Retry { id, now } => {
            sql!("UPDATE tasks SET run_at = ?2 WHERE id = ?1 AND attempts > 0", id, now)
        }
        TaskOperation::Remove { id } => sql!("DELETE FROM tasks WHERE id = ?1", id),
        TaskOperation::Dismiss { id } => sql!("DELETE FROM tasks WHERE id = ?1 AND run_at IS NULL", id),
        TaskOperation::RemoveAbout { subject, except_kind } => {
            sql!("DELETE FROM tasks WHERE subject = ?1 AND kind <> ?2", subject, except_kind)
        }
        TaskOperation::Claimed { id, claim, change } => claimed_task(id, claim, change),
    }
}

fn claimed_task(id: String, claim: String, change: ClaimedChange) -> Sql {
    match change {
        ClaimedChange::Remove => sql!("DELETE FROM tasks WHERE id = ?1 AND claim = ?2", id, claim),
        ClaimedChange::Renew { until } => {
            sql!("UPDATE tasks SET run_at = ?3 WHERE id = ?1 AND claim = ?2", id, claim, until)
        }
        ClaimedChange::ForgetFailures => {
            sql!("UPDATE tasks SET attempts = 0, last_error = NULL WHERE id = ?1 AND claim = ?2", id, claim)
        }
        ClaimedChange::Postpone { until } => {
            sql!("UPDATE tasks SET run_at = ?3, claim = NULL WHERE id = ?1 AND claim = ?2", id, claim, until)
        }
        ClaimedChange::Fail { error, retry_at } => {
            let text = "UPDATE tasks SET run_at = ?3, claim = NULL, last_error = ?4, attempts = attempts + 1
                        WHERE id = ?1 AND claim = ?2";
            sql!(text, id, claim, retry_at, error)
        }
    }
}

fn lease(operation: LeaseOperation) -> Sql {
    match operation {
        LeaseOperation::Fence { key, holder } => {
            sql!("UPDATE leases SET holder = ?2 WHERE key = ?1 AND holder = ?2", key, holder)
        }
        LeaseOperation::Renew { keys, holder, until } => {
            sql!("UPDATE leases SET expires_at = ?1 WHERE key IN (LIST(?2)) AND holder = ?3", until, keys, holder)
        }
        LeaseOperation::Release { keys, holder } => {
            sql!("DELETE FROM leases WHERE key IN (LIST(?1)) AND holder = ?2", keys, holder)
        }
    }
}

fn token(operation: TokenOperation) -> Sql {
    match operation {
        TokenOperation::CutOff { user, now } => {
            let text = "INSERT INTO accounts (user_id, not_before) VALUES (?1, ?2) ON CONFLICT (user_id) DO UPDATE
                        SET not_before = CASE WHEN accounts.not_before < ?2 THEN ?2 ELSE accounts.not_before + 1 END";
            sql!(text, &user, now)
        }
        TokenOperation::Mark { digest, issued_after, until } => {
            let text = "INSERT INTO token_marks (digest, issued_after, expires_at) VALUES (?1, ?2, ?3)
                        ON CONFLICT (digest) DO UPDATE SET issued_after = ?2, expires_at = ?3";
            sql!(text, digest, issued_after, until)
        }
        TokenOperation::Spare { digest, user, until } => {
            let text = "INSERT INTO token_marks (digest, issued_after, expires_at)
                        SELECT ?1, not_before, ?3 FROM accounts WHERE user_id = ?2
                        ON CONFLICT (digest) DO UPDATE SET issued_after = excluded.issued_after, expires_at = ?3";
            sql!(text, digest, &user, until)
        }
        TokenOperation::KeepRefresh { digest, sealed, until } => {
            let text = "INSERT INTO recent_refreshes (digest, sealed, expires_at) VALUES (?1, ?2, ?3)
                        ON CONFLICT (digest) DO UPDATE SET sealed = ?2, expires_at = ?3";
            sql!(text, digest, sealed, until)
        }
        TokenOperation::RecordLogin { user, at } => {
            let text = "INSERT INTO accounts (user_id, last_login) VALUES (?1, ?2)
                        ON CONFLICT (user_id) DO UPDATE SET last_login = ?2";
            sql!(text, &user, at)
        }
        TokenOperation::RecordPasswordChange { user, at } => {
            let text = "INSERT INTO accounts (user_id, password_changed_at) VALUES (?1, ?2)
                        ON CONFLICT (user_id) DO UPDATE SET password_changed_at = ?2";
            sql!(text, &user, at)
        }
        TokenOperation::Forget { user } => sql!("DELETE FROM accounts WHERE user_id = ?1", &user),
    }
}

fn job(operation: JobOperation) -> Sql {
    match operation {
        JobOperation::Insert(job) => {
            let text = "INSERT INTO jobs (id, kind, status, input, done, total, created_at) VALUES (?1, ?2, ?3, ?4, 0, ?5, ?6)";
            sql!(text, job.id, word(job.kind), word(job.status), job.input, job.total as i64, job.created_at)
        }
        JobOperation::SetCheckpoint { id, checkpoint } => {
            sql!("UPDATE jobs SET checkpoint = ?2 WHERE id = ?1", id, checkpoint)
        }
        JobOperation::Advance { id, from, to } => {
            sql!("UPDATE jobs SET done = ?3, checkpoint = NULL WHERE id = ?1 AND done = ?2", id, from, to)
        }
        JobOperation::AddResults { id, position, outcomes } => {
            sql!("INSERT INTO job_results (job_id, position, outcomes) VALUES (?1, ?2, ?3)", id, position, outcomes)
        }
        JobOperation::End { id, status, error, kept_until } => {
            let text = "UPDATE jobs SET status = ?2, error = ?3, expires_at = ?4 WHERE id = ?1 AND status = 'pending'";
            sql!(text, id, word(status), error, kept_until)
        }
        JobOperation::AddChunk { id, position, content, now } => {
            let text = "INSERT INTO job_chunks (job_id, position, content, created_at) VALUES (?1, ?2, ?3, ?4)";
            sql!(text, id, position, content, now)
        }
        JobOperation::RemoveChunks { id } => sql!("DELETE FROM job_chunks WHERE job_id = ?1", id),
    }
}

fn audit(operation: AuditOperation) -> Sql {
    match operation {
        AuditOperation::Append { event, at } => {
            let text = "INSERT INTO audit_events (at, action, actor, subject, fields, request_id)
                        VALUES (?1, ?2, ?3, ?4, ?5, ?6)";
            let fields = serde_json::json!(event.fields).to_string();
            sql!(text, at, event.action.as_str(), event.actor, event.subject, fields, event.request_id)
        }
        AuditOperation::RenameActor { from, to } => {
            sql!("UPDATE audit_events SET actor = ?2 WHERE actor = ?1", from, to)
        }
    }
}

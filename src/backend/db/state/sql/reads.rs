//! The SQL behind `StateStore`.

use async_trait::async_trait;

use crate::{
    backend::db::{
        Db, sql,
        state::{
            StateStore,
            records::{AuditEntry, AuditQuery, Backlog, Job, JobStatus, Retention, Task, TaskQuery, word},
        },
        statement,
    },
    model::{Result, time::Time},
};

macro_rules! task_columns {
    () => {
        "id, kind, subject, payload, created_at, run_at, attempts, last_error, claim"
    };
}

macro_rules! select_tasks {
    ($rest:literal) => {
        concat!("SELECT ", task_columns!(), " FROM tasks ", $rest)
    };
}

macro_rules! select_jobs {
    ($rest:literal) => {
        concat!("SELECT id, kind, status, input, done, total, error, created_at FROM jobs ", $rest)
    };
}

/// The tables whose rows carry an `expires_at`, each with its key.
const EXPIRING: [(&str, &str); 4] =
    [("leases", "key"), ("token_marks", "digest"), ("recent_refreshes", "digest"), ("jobs", "id")];

#[async_trait]
impl StateStore for Db {
    async fn take_leases(&self, keys: &[String], holder: &str, now: Time, until: Time) -> Result<Vec<String>> {
        let mut take = sql!("", holder, until, now);
        let rows: Vec<String> = keys.iter().map(|key| format!("({}, ?1, ?2)", take.bind(key))).collect();
        let text = format!(
            "INSERT INTO leases (key, holder, expires_at) VALUES {} ON CONFLICT (key) DO UPDATE
             SET holder = ?1, expires_at = ?2 WHERE leases.expires_at <= ?3 OR leases.holder = ?1 RETURNING key",
            rows.join(",")
        );
        self.write_returning(take.with_text(text)).await
    }

    async fn has_due_task(&self, kind: &str, now: Time) -> Result<bool> {
        self.exists(sql!("SELECT 1 FROM tasks WHERE kind = ?1 AND run_at <= ?2 LIMIT 1", kind, now)).await
    }

    async fn claim_tasks(&self, kind: &str, claim: &str, now: Time, until: Time, limit: u32) -> Result<Vec<Task>> {
        let text = concat!(
            "UPDATE tasks SET run_at = ?3, claim = ?4 WHERE run_at <= ?2
             AND id IN (SELECT id FROM tasks WHERE kind = ?1 AND run_at <= ?2 ORDER BY run_at LIMIT ?5) RETURNING ",
            task_columns!()
        );
        self.write_returning(sql!(text, kind, now, until, claim, limit)).await
    }

    async fn task(&self, id: &str) -> Result<Option<Task>> {
        self.get(sql!(select_tasks!("WHERE id = ?1"), id)).await
    }

    async fn tasks(&self, query: TaskQuery<'_>) -> Result<Vec<Task>> {
        match query {
            // The kind is checked here, or SQLite would choose the index of kinds over that of subjects.
            TaskQuery::About { subjects, kind } => {
                let text = select_tasks!("WHERE subject IN (LIST(?1)) ORDER BY created_at, id");
                let tasks: Vec<Task> = self.query(sql!(text, subjects)).await?;
                Ok(tasks.into_iter().filter(|task| task.kind == kind).collect())
            }
            TaskQuery::OfKind(kind) => {
                self.query(sql!(select_tasks!("WHERE kind = ?1 ORDER BY created_at, id"), kind)).await
            }
            TaskQuery::Failing { limit, skip } => {
                let text = select_tasks!("WHERE attempts > 0 ORDER BY created_at, id LIMIT ?1 OFFSET ?2");
                self.query(sql!(text, limit, skip)).await
            }
        }
    }

    async fn backlog(&self, kind: &str, now: Time) -> Result<Backlog> {
        let text = "SELECT COUNT(CASE WHEN run_at <= ?2 THEN 1 END), COUNT(run_at), COUNT(*), MIN(created_at)
                    FROM tasks WHERE kind = ?1";
        let (due, scheduled, all, oldest): (i64, i64, i64, _) =
            self.query(sql!(text, kind, now)).await?.pop().unwrap_or_default();
        Ok(Backlog { kind: kind.into(), due, waiting: scheduled - due, failed: all - scheduled, oldest })
    }

    async fn recent_refresh(&self, digest: &str, now: Time) -> Result<Option<String>> {
        self.get(sql!("SELECT sealed FROM recent_refreshes WHERE digest = ?1 AND expires_at > ?2", digest, now)).await
    }

    async fn job(&self, id: &str) -> Result<Option<Job>> {
        self.get(sql!(select_jobs!("WHERE id = ?1"), id)).await
    }

    async fn jobs(&self, status: Option<JobStatus>, limit: u32, skip: u32) -> Result<Vec<Job>> {
        let text = select_jobs!("WHERE status = COALESCE(?1, status) ORDER BY created_at DESC, id LIMIT ?2 OFFSET ?3");
        self.query(sql!(text, status.map(word), limit, skip)).await
    }

    async fn job_checkpoint(&self, id: &str) -> Result<Option<String>> {
        self.get(sql!("SELECT checkpoint FROM jobs WHERE id = ?1 AND checkpoint IS NOT NULL", id)).await
    }

    async fn job_chunk(&self, id: &str, position: i64) -> Result<Option<String>> {
        let text = "SELECT content FROM job_chunks WHERE job_id = ?1 AND position = ?2";
        Ok(self.query(sql!(text, id, position)).await?.pop())
    }

    async fn job_results(&self, id: &str) -> Result<Vec<String>> {
        self.query(sql!("SELECT outcomes FROM job_results WHERE job_id = ?1 ORDER BY position", id)).await
    }

    async fn audit_trail(&self, query: &AuditQuery) -> Result<Vec<AuditEntry>> {
        let mut sql = sql!("", query.limit, query.skip);
        let mut conditions = vec!["TRUE".to_owned()];
        for (column, value) in [("action", &query.action), ("actor", &query.actor), ("subject", &query.subject)] {
            conditions.extend(value.as_ref().map(|value| format!("{column} = {}", sql.bind(value))));
        }
        for (test, bound) in
            [("at >=", query.from.map(|t| t.0)), ("at <", query.to.map(|t| t.0)), ("seq <", query.before)]
        {
            conditions.extend(bound.map(|bound| format!("{test} {}", sql.bind(bound))));
        }
        let text = format!(
            "SELECT seq, at, action, actor, subject, fields, request_id FROM audit_events WHERE {} ORDER BY seq DESC LIMIT ?1 OFFSET ?2",
            conditions.join(" AND ")
        );
        self.query(sql.with_text(text)).await
    }

    async fn purge_state(&self, retention: &Retention) -> Result<()> {
        for (table, key) in EXPIRING {
            self.purge(table, key, "expires_at", retention.now).await?;
        }
        self.purge("audit_events", "seq", "at", retention.audit_trail).await?;
        let uploads = "DELETE FROM job_chunks WHERE created_at < ?1 AND job_id NOT IN (SELECT id FROM jobs)";
        let tasks = "DELETE FROM tasks WHERE run_at IS NULL AND created_at < ?1";
        self.write_deferred(vec![statement!(uploads, retention.uploads), statement!(tasks, retention.given_up_tasks)])
            .await?;
        Ok(())
    }
}

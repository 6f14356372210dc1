//! Looks straight into Muster's own database, whichever it is.

use std::time::Duration;

use futures_util::TryStreamExt;
use mongodb::{
    Collection,
    bson::{Document, doc},
};
use muster::internals::{Cell, Row, Sql, Time};

use super::App;

/// A task in the queue.
#[derive(Debug)]
pub struct Queued {
    pub kind: String,
    pub subject: String,
    pub payload: String,
    pub run_at: Option<Time>,
}

impl App {
    /// One of Muster's collections, if it keeps its state in MongoDB.
    pub fn collection(&self, name: &str) -> Option<Collection<Document>> {
        let prefix = self.settings.get("JOBS_COLLECTION_NAME").map_or("userManagerJobs", String::as_str);
        Some(self.mongodb.as_ref()?.collection(&format!("{prefix}_muster_{name}")))
    }

    pub async fn tasks(&self) -> Vec<Queued> {
        let Some(tasks) = self.collection("tasks") else {
            let query = Sql::default().with_text("SELECT kind, subject, payload, run_at FROM tasks".to_owned());
            let queued = |(kind, subject, payload, run_at)| Queued { kind, subject, payload, run_at };
            return self.backends.db.query(query).await.unwrap().into_iter().map(queued).collect();
        };
        let queued = |task: Document| Queued {
            kind: task.get_str("kind").unwrap().into(),
            subject: task.get_str("subject").unwrap().into(),
            payload: task.get_str("payload").unwrap().into(),
            run_at: task.get_datetime("runAt").ok().map(|at| Time(at.timestamp_millis())),
        };
        tasks.find(doc! {}).await.unwrap().map_ok(queued).try_collect().await.unwrap()
    }

    pub async fn has_leases(&self) -> bool {
        match self.collection("leases") {
            Some(leases) => leases.find_one(doc! {}).await.unwrap().is_some(),
            None => !self.column("SELECT key FROM leases").await.is_empty(),
        }
    }

    /// Removes the leases, tasks, jobs, token cut-offs and audit trail, as the loss of a pod's disk would.
    pub async fn lose_state(&self) {
        if self.mongodb.is_none() {
            let tables = ["tasks", "leases", "accounts", "jobs", "job_chunks", "audit_events"];
            let deletes = tables.map(|table| Sql::default().with_text(format!("DELETE FROM {table}")).into());
            return self.backends.db.write(deletes.into()).await.unwrap();
        }
        for name in ["tasks", "leases", "tokens", "jobs", "job_chunks", "job_results", "audit"] {
            self.collection(name).unwrap().delete_many(doc! {}).await.unwrap();
        }
    }

    /// The first column of each row of a query on Muster's database, as text.
    pub async fn column(&self, query: &str) -> Vec<String> {
        let rows: Vec<Row> = self.backends.db.query(Sql::default().with_text(query.to_owned())).await.unwrap();
        let first = |row: &Row| match &row.0[0] {
            Cell::Int(number) => number.to_string(),
            Cell::Text(text) => text.clone(),
            Cell::Null | Cell::Other => String::new(),
        };
        rows.iter().map(first).collect()
    }

    /// Writes straight to Muster's database.
    pub async fn execute(&self, statement: &str) {
        self.backends.db.write(vec![Sql::default().with_text(statement.to_owned()).into()]).await.unwrap();
    }

    pub async fn journal(&self) -> Vec<String> {
        let is_journal = |task: &Queued| ["intent", "batch", "sweep"].contains(&task.kind.as_str());
        self.tasks().await.into_iter().filter(is_journal).map(|task| task.payload).collect()
    }

    /// Lets time pass until the journal is empty.
    pub async fn recover(&self) {
        for _ in 0..10 {
            if self.journal().await.is_empty() {
                return;
            }
            self.pass(Duration::from_secs(61)).await;
        }
        panic!("the journal does not empty: {:?}", self.tasks().await);
    }
}

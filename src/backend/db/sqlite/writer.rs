//! The one thread that writes. Writes that wait together are committed together, and share one flush.

use std::sync::mpsc;

use rusqlite::{Connection, ErrorCode};
use tokio::sync::oneshot;

use super::connection::{explain, run};
use crate::{
    backend::db::{Durability, Sql, Statement, WriteError, Written, failure},
    model::Result,
};

const MAX_WRITES_PER_COMMIT: usize = 256;

type Outcome = Result<Written, WriteError>;

struct Job {
    statements: Vec<Statement<Sql>>,
    durability: Durability,
    reply: oneshot::Sender<Outcome>,
}

pub struct Writer(mpsc::Sender<Job>);

impl Writer {
    pub fn start(connection: Connection) -> Result<Self> {
        let (sender, jobs) = mpsc::channel();
        std::thread::Builder::new()
            .name("sqlite-writer".into())
            .spawn(move || serve(&connection, &jobs))
            .map_err(failure)?;
        Ok(Self(sender))
    }

    pub async fn write(&self, statements: Vec<Statement<Sql>>, durability: Durability) -> Outcome {
        let stopped = || WriteError::Failed(failure("its writer has stopped").uncertain());
        let (reply, outcome) = oneshot::channel();
        self.0.send(Job { statements, durability, reply }).map_err(|_| stopped())?;
        outcome.await.map_err(|_| stopped())?
    }
}

fn serve(connection: &Connection, jobs: &mpsc::Receiver<Job>) {
    let mut flushing = true;
    while let Ok(first) = jobs.recv() {
        let group: Vec<Job> = std::iter::once(first).chain(jobs.try_iter().take(MAX_WRITES_PER_COMMIT - 1)).collect();
        let outcomes = commit(connection, &group, &mut flushing).unwrap_or_else(|error| {
            // SQLite has often rolled back already, and then this fails harmlessly.
            let _ = connection.execute_batch("ROLLBACK");
            let error = WriteError::Failed(explain(error).uncertain());
            group.iter().map(|_| Err(error.clone())).collect()
        });
        for (job, outcome) in group.into_iter().zip(outcomes) {
            let _ = job.reply.send(outcome);
        }
    }
}

fn commit(connection: &Connection, group: &[Job], flushing: &mut bool) -> rusqlite::Result<Vec<Outcome>> {
    let flush = group.iter().any(|job| job.durability == Durability::Flushed);
    if flush != *flushing {
        connection.pragma_update(None, "synchronous", if flush { "FULL" } else { "NORMAL" })?;
        *flushing = flush;
    }
    let command = |text: &str| connection.prepare_cached(text)?.execute([]).map(drop);
    command("BEGIN IMMEDIATE")?;
    // A savepoint copies every page that it changes, so a lone write does without.
    if let [only] = group {
        let outcome = apply(connection, &only.statements)?;
        command(if outcome.is_ok() { "COMMIT" } else { "ROLLBACK" })?;
        return Ok(vec![outcome]);
    }
    let mut outcomes = Vec::with_capacity(group.len());
    for job in group {
        command("SAVEPOINT job")?;
        let outcome = apply(connection, &job.statements)?;
        if outcome.is_err() {
            command("ROLLBACK TO job")?;
        }
        command("RELEASE job")?;
        outcomes.push(outcome);
    }
    command("COMMIT")?;
    Ok(outcomes)
}

fn apply(connection: &Connection, statements: &[Statement<Sql>]) -> rusqlite::Result<Outcome> {
    let mut last = Written::default();
    for statement in statements {
        last = match run(connection, &statement.work) {
            Ok(written) if written.changed > 0 || !statement.is_guard => written,
            Err(error) if error.sqlite_error_code() != Some(ErrorCode::ConstraintViolation) => return Err(error),
            _ => return Ok(Err(WriteError::Rejected((statement.rejection)()))),
        };
    }
    Ok(Ok(last))
}

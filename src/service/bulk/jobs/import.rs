//! An import as a job. The file is kept in the database until the job ends.

use std::{fs::File, io::SeekFrom};

use base64::{Engine, engine::general_purpose::STANDARD};
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};

use super::{
    run::{ImportInput, Input, Run},
    submit::{reserve, submit},
    view::JobView,
};
use crate::{
    backend::jobs::{self, JobKind},
    model::{Error, Result, caller::Caller, id::UserId},
    service::{
        Service,
        bulk::{
            import::{Checked, Import, ImportOptions, RowResult},
            scratch::{disk_failure, scratch_file},
        },
    },
};

const CHUNK_BYTES: u64 = 512 * 1024;
/// A row that a backend fails on is tried this often before it is reported and left behind.
const TRIES_FOR_A_ROW: i64 = 5;

/// Stores a file and submits a job that imports it. A file that cannot be imported is refused here, and makes no job.
pub async fn start(service: &Service, caller: &Caller, file: File, import: ImportOptions) -> Result<JobView> {
    let id = reserve(service).await?;
    let summary =
        Checked::open(service, file.try_clone().map_err(disk_failure)?, &import).await?.layout().summary().clone();
    let mut file = tokio::fs::File::from_std(file);
    file.seek(SeekFrom::Start(0)).await.map_err(disk_failure)?;
    for position in 0.. {
        let mut chunk = Vec::new();
        if (&mut file).take(CHUNK_BYTES).read_to_end(&mut chunk).await.map_err(disk_failure)? == 0 {
            break;
        }
        service.db.write_deferred(vec![jobs::add_chunk(&id, position, STANDARD.encode(chunk), service.now())]).await?;
    }
    submit(
        service,
        caller,
        id,
        JobKind::Import,
        summary.total_rows,
        ImportInput { import, seed: UserId::seed(service.now()), summary },
    )
    .await
}

async fn stored_file(service: &Service, job: &str) -> Result<File> {
    let mut file = tokio::fs::File::from_std(scratch_file(service)?);
    let mut position = 0;
    while let Some(chunk) = jobs::chunk(&service.db, job, position).await? {
        file.write_all(&STANDARD.decode(chunk).map_err(Error::internal)?).await.map_err(disk_failure)?;
        position += 1;
    }
    file.flush().await.and(file.seek(SeekFrom::Start(0)).await).map_err(disk_failure)?;
    Ok(file.into_std().await)
}

/// Imports the rows that the job has not done yet.
pub(super) async fn run(run: &mut Run<'_>) -> Result<()> {
    if !run.has_work() {
        return Ok(());
    }
    let service = run.service;
    let Input { caller, options } = run.input::<ImportInput>()?;
    let file = Checked::open(service, stored_file(service, &run.job.id).await?, &options.import).await?;
    let mut import = Import::start(service, &caller, file, &options.import, options.seed, run.job.done);
    let mut may_retry = run.task.attempts < TRIES_FOR_A_ROW;
    while let Some(rows) = if run.has_work() { import.next_batch().await? } else { None } {
        let retryable = rows.iter().filter_map(|row| row.result.as_ref().err()).find(|error| error.retryable);
        if may_retry && let Some(error) = retryable {
            return Err(error.clone());
        }
        run.advance(&rows.iter().map(RowResult::outcome).collect::<Vec<_>>(), Vec::new()).await?;
        may_retry = true;
    }
    Ok(())
}

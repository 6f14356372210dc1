//! Import, export and jobs.

pub mod export;
pub mod import;
pub mod jobs;

use std::{fs::File, sync::Arc, time::Duration};

use futures_util::FutureExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use self::jobs::{JobTask, Sweep};
use super::{
    Service,
    core::tasks::{After, Lane},
    journal::batch::{self, Batch},
};
use crate::{
    backend::queue::Payload,
    config::DAY,
    model::{Code, Error, Result},
};

const MAX_TRANSFERS: usize = 8;

pub(super) const LANES: &[Lane] = &[
    Lane {
        kind: Batch::KIND,
        width: 2,
        persistent: true,
        run: |service, task| async { batch::recover(service, task).await.map(|()| After::Saved) }.boxed(),
    },
    Lane { kind: JobTask::KIND, width: 2, persistent: true, run: |service, task| jobs::run(service, task).boxed() },
    Lane { kind: Sweep::KIND, width: 1, persistent: true, run: |service, task| jobs::sweep(service, task).boxed() },
];

pub(super) async fn tidy(service: &Service) -> Result<()> {
    crate::backend::jobs::purge(&service.db, service.now(), service.now() - DAY).await
}

/// Bounds the uploads and exports of one process, each of which takes disk, memory and a thread.
pub struct Transfers(Arc<Semaphore>);

impl Default for Transfers {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(MAX_TRANSFERS)))
    }
}

impl Transfers {
    pub fn begin(&self) -> Result<OwnedSemaphorePermit> {
        let busy = |_| {
            Error::throttled(
                Code::Busy,
                format!("{MAX_TRANSFERS} imports and exports are running"),
                Duration::from_secs(5),
            )
        };
        self.0.clone().try_acquire_owned().map_err(busy)
    }
}

/// A file without a name, which goes when it is closed. In the data folder if possible, since the system's
/// temporary folder may be memory.
pub fn scratch_file(service: &Service) -> Result<File> {
    tempfile::tempfile_in(&service.settings.storage.data_dir).or_else(|_| tempfile::tempfile()).map_err(disk_failure)
}

pub fn disk_failure(error: std::io::Error) -> Error {
    Error::internal(format!("A temporary file failed: {error}"))
}

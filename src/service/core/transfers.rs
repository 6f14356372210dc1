//! Limits the uploads and exports that run at once.

use std::{sync::Arc, time::Duration};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::model::{Code, Error, Result};

const MAX_TRANSFERS: usize = 8;

/// Bounds the uploads and exports of one process, each of which takes disk, memory and a thread.
pub struct Transfers(Arc<Semaphore>);

impl Default for Transfers {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(MAX_TRANSFERS)))
    }
}

impl Transfers {
    /// Takes a place for one upload or export, and fails if none is free.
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

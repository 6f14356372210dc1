//! Import, export and jobs.

pub mod export;
pub mod import;
pub mod jobs;

use std::fs::File;

use futures_util::FutureExt;

use self::jobs::{JobTask, Sweep};
use super::{
    Service,
    journal::batch::{self, Batch},
    tasks::{After, Lane},
};
use crate::{
    backend::queue::Payload,
    config::DAY,
    model::{Error, Result},
};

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

/// A file without a name, which goes when it is closed. In the data folder if possible, since the system's
/// temporary folder may be memory.
pub fn scratch_file(service: &Service) -> Result<File> {
    tempfile::tempfile_in(&service.settings.storage.data_dir).or_else(|_| tempfile::tempfile()).map_err(disk_failure)
}

pub fn disk_failure(error: std::io::Error) -> Error {
    Error::internal(format!("A temporary file failed: {error}"))
}

impl Service {
    fn importer(&self) -> Option<Box<dyn crate::backend::identity::auth0::import::AccountImporter>> {
        use crate::{
            backend::identity::{
                Conventions,
                auth0::{client::Auth0Client, direct::Auth0},
            },
            config::provider::Module,
        };
        let conventions = Conventions { generated_password_length: 8, keep_refusal_status: false };
        match &self.settings.provider.module {
            Module::Auth0(own) => Some(Box::new(Auth0::new(own, conventions, &self.network, self.clock.clone()).ok()?)),
            Module::Auth0Client(own) => Some(Box::new(Auth0Client::new(own, conventions, &self.network).ok()?)),
            _ => None,
        }
    }
}

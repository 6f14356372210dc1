//! Temporary files for uploads and downloads.

use std::fs::File;

use crate::{
    model::{Error, Result},
    service::Service,
};

/// Opens a file without a name, which goes when it is closed. It is in the data folder if possible, since the system's
/// temporary folder may be in memory.
pub fn scratch_file(service: &Service) -> Result<File> {
    tempfile::tempfile_in(&service.settings.storage.data_dir).or_else(|_| tempfile::tempfile()).map_err(disk_failure)
}

/// Returns the error for a temporary file that failed.
pub fn disk_failure(error: std::io::Error) -> Error {
    Error::internal(format!("A temporary file failed: {error}"))
}

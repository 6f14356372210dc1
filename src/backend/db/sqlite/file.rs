//! Finds or creates the database file, and notices when an installation has lost it.

use std::path::{Path, PathBuf};

use super::connection;
use crate::{
    backend::files,
    config::storage::{IfMissing, StorageSettings},
    model::{Error, Result},
};

const FILE_NAME: &str = "muster.db";
const WAL_NAME: &str = "muster.db-wal";
/// The smallest page. SQLite would take an empty file for a new database, and discard its write-ahead log.
const MIN_FILE_BYTES: u64 = 512;

/// Returns the path of the database file, whether or not it exists.
pub fn file_in(data_dir: &Path) -> PathBuf {
    data_dir.join(FILE_NAME)
}

/// Returns the file to open, or `None` if a database in memory is to stand in for it.
pub(super) fn prepare(settings: &StorageSettings) -> Result<Option<PathBuf>> {
    let data_dir = &settings.data_dir;
    if let Some(path) = find(data_dir)? {
        return Ok(Some(path));
    }
    match settings.if_missing {
        IfMissing::Refuse => Err(missing(data_dir)),
        IfMissing::UseMemory => {
            if settings.temporary {
                let path = shown(&file_in(data_dir));
                tracing::warn!("There is no database at {path}, so no task or audit entry of this command is kept");
            }
            Ok(None)
        }
        IfMissing::Create => {
            let created = match create(data_dir) {
                // A pod's working folder is often read-only, and nobody has asked for this one.
                Err(_) if settings.temporary => create(&tempfile::tempdir().map_err(Error::internal)?.keep()),
                created => created,
            };
            created.map(Some).map_err(|error| Error::internal(format!("{}: {error}", data_dir.display())))
        }
    }
}

/// Returns the path of a database that must already exist.
pub fn require_file(data_dir: &Path) -> Result<PathBuf> {
    find(data_dir)?.ok_or_else(|| missing(data_dir))
}

fn find(data_dir: &Path) -> Result<Option<PathBuf>> {
    let path = file_in(data_dir);
    // In this order, since another process may be creating the database and then its log.
    let has_wal = data_dir.join(WAL_NAME).exists();
    let damage = match path.metadata() {
        Ok(found) if found.len() >= MIN_FILE_BYTES => return Ok(Some(path)),
        Ok(_) => "is empty or cut short",
        Err(_) if has_wal => "is gone, though its write-ahead log is there",
        Err(_) => return Ok(None),
    };
    Err(Error::internal(format!(
        "{} {damage}. Restore a backup, or remove every {FILE_NAME}* file to start a new installation with no users",
        shown(&path)
    )))
}

fn missing(data_dir: &Path) -> Error {
    Error::internal(format!(
        "There is no database at {}, or it cannot be read. Run this in the server's folder, or give it the server's \
         MUSTER_DATA_DIR or MUSTER_DATABASE_URL. Only `muster serve` and `muster import` create a database",
        shown(&file_in(data_dir))
    ))
}

/// The whole path shows that a command ran in the wrong folder.
fn shown(path: &Path) -> String {
    std::path::absolute(path).as_deref().unwrap_or(path).display().to_string()
}

/// The file gets its name only once it has a header, so a crash never leaves an empty one.
fn create(data_dir: &Path) -> Result<PathBuf> {
    files::create_private_dir(data_dir).map_err(Error::internal)?;
    let draft = tempfile::NamedTempFile::new_in(data_dir).map_err(Error::internal)?;
    connection::open(draft.path())
        .and_then(|connection| connection.pragma_update(None, "journal_mode", "WAL"))
        .map_err(connection::explain)?;
    draft.as_file().sync_all().map_err(Error::internal)?;
    // Closing any handle of a file drops the process's locks on it, so this one is closed before others can open it.
    let draft = draft.into_temp_path();
    let path = file_in(data_dir);
    match draft.persist_noclobber(&path) {
        Ok(()) => Ok(path),
        // Another process was first.
        Err(_) if path.exists() => Ok(path),
        // Some network file systems have only the plain rename.
        Err(refused) => refused.path.persist(&path).map(|()| path).map_err(Error::internal),
    }
}

//! What an operator does to a whole database: migrating it, backing it up and copying it.

use std::path::Path;

use super::{Db, open::unusable, postgres::Postgres, sqlite};
use crate::{
    config::storage::{IfMissing, StorageSettings},
    model::{Code, Error, Result, secret::Secret},
};

/// Brings the tables up to date, and says what they then are.
pub async fn migrate(settings: &StorageSettings) -> Result<String> {
    let db = Db::open(&StorageSettings { if_missing: IfMissing::Refuse, ..settings.clone() }).await?;
    Ok(format!("The {} database is up to date", db.name()))
}

/// Copies the SQLite database into an empty PostgreSQL one. Returns the number of rows of each table.
pub async fn copy_to_postgres(settings: &StorageSettings, url: &Secret) -> Result<Vec<(String, u64)>> {
    let file = sqlite::require_file(&settings.data_dir)?;
    let copy = async {
        let postgres = Postgres::connect(url, 1).await?;
        match postgres.encoding_fault().await? {
            Some(fault) => Err(Error::internal(fault)),
            None => postgres.fill(sqlite::dump(file)).await,
        }
    };
    copy.await.map_err(unusable("Nothing was copied. The target"))
}

/// Writes a consistent copy of a SQLite database that may be in use.
pub async fn back_up(settings: &StorageSettings, target: &Path) -> Result<()> {
    if settings.database_url.is_some() {
        return Err(Error::new(Code::NotSupported, "MUSTER_DATABASE_URL is set: back up PostgreSQL with pg_dump"));
    }
    if settings.mongodb.is_some() && !sqlite::file_in(&settings.data_dir).exists() {
        return Err(Error::new(Code::NotSupported, "MONGODB_URL is set: back up MongoDB with mongodump"));
    }
    let data_dir = settings.data_dir.clone();
    let target = target.to_owned();
    tokio::task::spawn_blocking(move || sqlite::back_up(&data_dir, &target)).await?
}

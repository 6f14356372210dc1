//! `muster copy`.

use super::say;
use crate::{
    backend::db,
    config::storage::{StorageSettings, postgres_url},
    model::{Error, Result},
};

pub async fn copy(settings: &StorageSettings, to: Option<&str>) -> Result<()> {
    let url = to.map_or_else(|| settings.database_url.clone(), postgres_url);
    let url = url.ok_or_else(|| Error::internal("--to, or else MUSTER_DATABASE_URL, must be a postgres:// URL"))?;
    let copied = db::copy_to_postgres(settings, &url).await?;
    for (table, rows) in copied.iter().filter(|(_, rows)| *rows > 0) {
        say!("{rows:>9}  {table}");
    }
    say!("Copied. Start Muster with MUSTER_DATABASE_URL set, and put the SQLite file away");
    Ok(())
}

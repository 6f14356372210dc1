//! Where Muster keeps its own state.

use std::{path::PathBuf, time::Duration};

use super::{server::Access, source::Source};
use crate::model::{Result, secret::Secret, time::DAY};

#[derive(Clone, Debug)]
pub struct StorageSettings {
    pub data_dir: PathBuf,
    pub if_missing: IfMissing,
    pub database_url: Option<Secret>,
    /// The most connections that this replica opens to PostgreSQL.
    pub database_connections: usize,
    /// Nobody chose a place for the database, and a pod's own disk goes with the pod.
    pub temporary: bool,
    /// Set only where MongoDB is to take the place of that temporary disk.
    pub mongodb: Option<MongoSettings>,
    pub audit_retention: Duration,
}

/// What to do when SQLite is to be used and its file does not exist. The command decides.
#[derive(Clone, Copy, Debug)]
pub enum IfMissing {
    Create,
    Refuse,
    /// Work on an empty database, and leave nothing behind.
    UseMemory,
}

#[derive(Clone, Debug)]
pub struct MongoSettings {
    pub url: Secret,
    /// The names of Muster's collections begin with this.
    pub collection_prefix: String,
}

impl MongoSettings {
    fn read(source: &Source) -> Result<Option<Self>> {
        let Some(url) = source.text("MONGODB_URL") else { return Ok(None) };
        let is_valid = |name: &str| name.len() <= 100 && !name.contains('$') && !name.starts_with("system.");
        let expected = "a collection name of at most 100 bytes, without a $";
        let prefix = source.parsed("JOBS_COLLECTION_NAME", expected, |name| is_valid(name).then(|| name.to_owned()))?;
        Ok(Some(Self { url: Secret::new(url), collection_prefix: prefix.unwrap_or_else(|| "userManagerJobs".into()) }))
    }
}

/// Accepts what begins as a PostgreSQL URL does.
pub fn postgres_url(text: &str) -> Option<Secret> {
    (text.starts_with("postgres://") || text.starts_with("postgresql://")).then(|| Secret::new(text))
}

impl StorageSettings {
    pub(super) fn read(source: &Source, access: Access) -> Result<Self> {
        let platform = access == Access::Platform;
        let database_url = source.parsed("MUSTER_DATABASE_URL", "a postgres:// URL", postgres_url)?;
        let chosen_dir = source.text("MUSTER_DATA_DIR").map(PathBuf::from);
        let temporary = platform && database_url.is_none() && chosen_dir.is_none();
        Ok(Self {
            data_dir: chosen_dir.unwrap_or_else(|| "data".into()),
            if_missing: IfMissing::Create,
            database_url,
            database_connections: source.number("MUSTER_DATABASE_CONNECTIONS", 1..=1000, 16)?,
            temporary,
            mongodb: if temporary { MongoSettings::read(source)? } else { None },
            audit_retention: source.duration("MUSTER_AUDIT_RETENTION", 365 * DAY)?,
        })
    }
}

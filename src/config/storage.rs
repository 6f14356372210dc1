//! Where Muster keeps its own state.

use std::{path::PathBuf, time::Duration};

use super::{server::Access, source::Source};
use crate::model::{Result, secret::Secret, time::DAY};

#[derive(Clone, Debug)]
pub struct StorageSettings {
    pub data_dir: PathBuf,
    pub database_url: Option<Secret>,
    /// Nobody chose a place for the database, and a pod's own disk goes with the pod.
    pub temporary: bool,
    pub audit_retention: Duration,
}

impl StorageSettings {
    pub(super) fn read(source: &Source, access: Access) -> Result<Self> {
        let platform = access == Access::Platform;
        let postgres =
            |url: &str| (url.starts_with("postgres://") || url.starts_with("postgresql://")).then(|| Secret::new(url));
        let database_url = source.parsed("MUSTER_DATABASE_URL", "a postgres:// URL", postgres)?;
        let chosen_dir = source.text("MUSTER_DATA_DIR").map(PathBuf::from);
        let temporary = platform && database_url.is_none() && chosen_dir.is_none();
        Ok(Self {
            data_dir: chosen_dir.unwrap_or_else(|| "data".into()),
            database_url,
            temporary,
            audit_retention: source.duration("MUSTER_AUDIT_RETENTION", 365 * DAY)?,
        })
    }
}

//! Muster's collections, their indexes and the version of their format.

use mongodb::{
    Collection, Database, IndexModel,
    bson::{Document, doc},
};

use super::{documents::decode, in_time};
use crate::model::{Error, Result};

/// Raise this with any change that an older Muster could not read.
const FORMAT_VERSION: i64 = 1;

pub struct Collections {
    pub format: Collection<Document>,
    pub leases: Collection<Document>,
    pub tasks: Collection<Document>,
    /// Cut-offs, marks and recent refreshes. The prefix of `_id` tells them apart.
    pub tokens: Collection<Document>,
    pub jobs: Collection<Document>,
    pub job_chunks: Collection<Document>,
    pub job_results: Collection<Document>,
    pub audit: Collection<Document>,
}

impl Collections {
    /// `prefix` is the name of the User Manager's own collection of jobs, which is never touched.
    pub fn named(database: &Database, prefix: &str) -> Self {
        let collection = |name: &str| database.collection(&format!("{prefix}_muster_{name}"));
        Self {
            format: collection("format"),
            leases: collection("leases"),
            tasks: collection("tasks"),
            tokens: collection("tokens"),
            jobs: collection("jobs"),
            job_chunks: collection("job_chunks"),
            job_results: collection("job_results"),
            audit: collection("audit"),
        }
    }

    /// Creates the collections and their indexes, unless they have the current format already.
    pub async fn bring_up_to_date(&self) -> Result<()> {
        let stored = in_time(self.format.find_one(doc! { "_id": "format" })).await?;
        let version: i64 = stored.map(|stored| decode(stored, &["version"])).transpose()?.unwrap_or(0);
        if version > FORMAT_VERSION {
            return Err(Error::internal(format!(
                "its format is version {version}, newer than the {FORMAT_VERSION} that this Muster knows: run a newer Muster"
            )));
        }
        if version < FORMAT_VERSION {
            self.create_indexes().await?;
        }
        // Even where it changes nothing, this shows at the start that the database user may write.
        let raise = doc! { "$max": { "version": FORMAT_VERSION } };
        in_time(self.format.update_one(doc! { "_id": "format" }, raise).upsert(true)).await.map(drop)
    }

    async fn create_indexes(&self) -> Result<()> {
        let indexes = [
            (&self.leases, vec![doc! { "expiresAt": 1 }]),
            (&self.tasks, vec![doc! { "kind": 1, "runAt": 1 }, doc! { "subject": 1 }]),
            (&self.tokens, vec![doc! { "expiresAt": 1 }]),
            (&self.jobs, vec![doc! { "status": 1, "createdAt": -1 }]),
            (&self.job_chunks, vec![doc! { "job": 1, "position": 1 }]),
            (&self.job_results, vec![doc! { "job": 1, "position": 1 }]),
            (&self.audit, vec![doc! { "subject": 1 }, doc! { "actor": 1 }, doc! { "at": 1 }]),
        ];
        for (collection, keys) in indexes {
            let models: Vec<_> = keys.into_iter().map(|keys| IndexModel::builder().keys(keys).build()).collect();
            in_time(collection.create_indexes(models)).await?;
        }
        Ok(())
    }
}

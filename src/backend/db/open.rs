//! Chooses where Muster keeps its state, and opens it.

use std::sync::Arc;

use super::{
    Db, Engine,
    postgres::Postgres,
    sqlite::{self, Sqlite},
    state::mongo::Mongo,
};
use crate::{
    config::storage::StorageSettings,
    model::{Error, Result, secret::Secret},
};

const TEMPORARY_DISK: &str = "The journal and jobs are on a disk taken to be temporary, so a lost pod loses them and \
    replicas do not share them. Set MONGODB_URL to a replica set, MUSTER_DATABASE_URL to PostgreSQL, or for one \
    replica MUSTER_DATA_DIR to a persistent volume";
const NO_REPLICA_SET: &str = "MONGODB_URL is not used: it names a standalone server, and Muster needs a replica set \
    for its transactions. One member is enough: start mongod with --replSet and run rs.initiate(). \
    Then remove the muster.db that is made meanwhile";

pub(super) fn unusable(setting: &str) -> impl Fn(Error) -> Error {
    move |error| Error::internal(format!("{setting} cannot be used: {error}"))
}

impl Db {
    /// Opens the database and brings its tables up to date.
    pub async fn open(settings: &StorageSettings) -> Result<Self> {
        if let Some(url) = &settings.database_url {
            return Self::open_postgres(url, settings).await.map_err(unusable("MUSTER_DATABASE_URL"));
        }
        let mut warnings = Vec::new();
        if let Some(mongodb) = &settings.mongodb {
            let file = sqlite::file_in(&settings.data_dir);
            if file.exists() {
                warnings.push(format!(
                    "MONGODB_URL is not used, because {} exists and Muster keeps using it. To change to MongoDB, \
                     let its jobs and tasks finish, and then remove that file",
                    file.display()
                ));
            } else if let Some(mongo) = Mongo::open(mongodb).await.map_err(unusable("MONGODB_URL"))? {
                return Ok(Self::new(Engine::Sqlite(Sqlite::in_memory().await?), Some(mongo), warnings));
            } else {
                warnings.push(NO_REPLICA_SET.into());
            }
        }
        if settings.temporary {
            warnings.push(TEMPORARY_DISK.into());
        }
        let sqlite = Sqlite::open(settings).await.map_err(unusable("MUSTER_DATA_DIR"))?;
        Ok(Self::new(Engine::Sqlite(sqlite), None, warnings))
    }

    async fn open_postgres(url: &Secret, settings: &StorageSettings) -> Result<Self> {
        let postgres = Postgres::connect(url, settings.database_connections).await?;
        let encoding_fault = postgres.encoding_fault().await?;
        let file = Some(sqlite::file_in(&settings.data_dir)).filter(|file| file.exists());
        if postgres.is_new().await? {
            if let Some(fault) = encoding_fault {
                return Err(Error::internal(fault));
            }
            if let Some(file) = file {
                return Err(Error::internal(format!(
                    "it is empty, while {} has an installation. Move that with `muster copy --to URL`, or remove the \
                     file to begin a new one",
                    file.display()
                )));
            }
        }
        postgres.bring_up_to_date().await?;
        // An earlier release may have stored users there, so these do not stop Muster.
        let encoding_fault = encoding_fault.map(|fault| format!("MUSTER_DATABASE_URL: {fault}"));
        let unused_file =
            file.map(|file| format!("{} is not used, because MUSTER_DATABASE_URL is set", file.display()));
        Ok(Self::new(
            Engine::Postgres(Box::new(postgres)),
            None,
            encoding_fault.into_iter().chain(unused_file).collect(),
        ))
    }

    fn new(engine: Engine, mongo: Option<Mongo>, warnings: Vec<String>) -> Self {
        Self {
            engine: Arc::new(engine),
            mongo: mongo.map(|mongo| Arc::new(mongo) as _),
            warnings: warnings.into(),
            lease_turns: Arc::default(),
            fault_injector: Arc::default(),
        }
    }

    /// The database that holds the journal, as the log names it.
    pub fn name(&self) -> &'static str {
        match *self.engine {
            _ if self.mongo.is_some() => "mongodb",
            Engine::Sqlite(_) => "sqlite",
            Engine::Postgres(_) => "postgres",
        }
    }

    /// The setting that chose that database.
    pub fn setting(&self) -> &'static str {
        match *self.engine {
            _ if self.mongo.is_some() => "MONGODB_URL",
            Engine::Sqlite(_) => "MUSTER_DATA_DIR",
            Engine::Postgres(_) => "MUSTER_DATABASE_URL",
        }
    }

    /// What an operator should know about that choice.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

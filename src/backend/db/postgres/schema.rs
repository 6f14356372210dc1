//! Checks a database, and brings its tables up to date.

use tokio_postgres::{GenericClient, error::SqlState};

use super::{Postgres, errors::explain};
use crate::{
    backend::db::{dialect::Dialect, failure, migrate},
    model::{Error, Result},
};

const MIGRATION_LOCK: i64 = 0x6d75_7374_6572;

/// Returns the version of the tables, which is 0 if there are none. It takes no right to create anything.
async fn version(client: &impl GenericClient) -> Result<i64, tokio_postgres::Error> {
    if client.query_typed("SELECT 1 WHERE to_regclass('schema_version') IS NOT NULL", &[]).await?.is_empty() {
        return Ok(0);
    }
    client.query_typed(migrate::READ_VERSION, &[]).await?.first().map_or(Ok(0), |row| row.try_get(0))
}

/// Migrates within a transaction, while other replicas wait.
pub(super) async fn migrate_in(transaction: &tokio_postgres::Transaction<'_>) -> Result<()> {
    let lock = format!("SET LOCAL statement_timeout = 0; SELECT pg_advisory_xact_lock({MIGRATION_LOCK})");
    transaction.batch_execute(&lock).await.map_err(explain)?;
    transaction.batch_execute(migrate::PREPARE).await.map_err(without_rights)?;
    let script = migrate::script(Dialect::Postgres, version(transaction).await.map_err(explain)?)?;
    transaction.batch_execute(&script).await.map_err(without_rights)
}

fn without_rights(error: tokio_postgres::Error) -> Error {
    match error.as_db_error() {
        Some(refusal) if *refusal.code() == SqlState::INSUFFICIENT_PRIVILEGE => Error::internal(format!(
            "its tables must be created or changed, which this role may not do ({}). Run `muster migrate` as the \
             role that owns them",
            refusal.message()
        )),
        _ => explain(error),
    }
}

impl Postgres {
    /// Says whether the database has none of Muster's tables yet.
    pub async fn is_new(&self) -> Result<bool> {
        Ok(version(&**self.pool.get().await?).await.map_err(explain)? == 0)
    }

    /// Says what is wrong with the database's encoding, unless it is UTF-8.
    pub async fn encoding_fault(&self) -> Result<Option<String>> {
        let client = self.pool.get().await?;
        let found = client.query_typed("SELECT current_setting('server_encoding')", &[]).await.map_err(explain)?;
        let encoding: String =
            found.first().ok_or_else(|| failure("it has no encoding"))?.try_get(0).map_err(explain)?;
        Ok((encoding != "UTF8").then(|| {
            format!(
                "the database's encoding is {encoding}, in which some names cannot be stored or searched. Use one \
                 created with ENCODING 'UTF8'"
            )
        }))
    }

    /// Applies the migrations that are missing. With none missing, a role with rights to the data alone is enough.
    pub async fn bring_up_to_date(&self) -> Result<()> {
        let mut client = self.pool.get().await?;
        if migrate::script(Dialect::Postgres, version(&**client).await.map_err(explain)?)?.is_empty() {
            return Ok(());
        }
        let transaction = client.transaction().await.map_err(explain)?;
        migrate_in(&transaction).await?;
        transaction.commit().await.map_err(explain)
    }
}

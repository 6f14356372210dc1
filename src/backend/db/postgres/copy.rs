//! Fills an empty PostgreSQL database with the rows of a SQLite one, all or nothing.

use tokio::sync::mpsc::Receiver;
use tokio_postgres::{Transaction, types::Type};

use super::{Postgres, errors::explain, schema::migrate_in};
use crate::{
    backend::db::sqlite::Dumped,
    model::{Error, Result},
};

const NUMBERED_COLUMNS: &str = "SELECT table_name::text, column_name::text FROM information_schema.columns \
    WHERE table_schema = current_schema() AND is_identity = 'YES'";

impl Postgres {
    /// Returns the number of rows that each table got.
    pub async fn fill(&self, mut dump: Receiver<Result<Dumped>>) -> Result<Vec<(String, u64)>> {
        let mut client = self.pool.get().await?;
        let transaction = client.transaction().await.map_err(explain)?;
        migrate_in(&transaction).await?;
        let mut copied: Vec<(String, u64)> = Vec::new();
        loop {
            match dump.recv().await.ok_or_else(|| Error::internal("The SQLite database was not read to its end"))?? {
                Dumped::Table(table) => {
                    require_empty(&transaction, &table).await?;
                    copied.push((table, 0));
                }
                Dumped::Rows(json) => {
                    let Some((table, count)) = copied.last_mut() else { continue };
                    let insert = format!(
                        "INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, $1::json) RETURNING 1"
                    );
                    let inserted = transaction.query_typed(&insert, &[(&json, Type::TEXT)]).await;
                    let in_table = |error| Error::internal(format!("{table} cannot be copied: {}", explain(error)));
                    *count += inserted.map_err(in_table)?.len() as u64;
                }
                Dumped::End => break,
            }
        }
        continue_numbering(&transaction, &copied).await.map_err(explain)?;
        transaction.commit().await.map_err(explain)?;
        Ok(copied)
    }
}

async fn require_empty(transaction: &Transaction<'_>, table: &str) -> Result<()> {
    transaction.batch_execute(&format!("LOCK TABLE {table}")).await.map_err(explain)?;
    if transaction.query_typed(&format!("SELECT 1 FROM {table} LIMIT 1"), &[]).await.map_err(explain)?.is_empty() {
        return Ok(());
    }
    Err(Error::internal(format!("it has an installation already, with rows in {table}. Copy into an empty database")))
}

/// Has new rows numbered after the copied ones, and gives the planner its statistics.
async fn continue_numbering(
    transaction: &Transaction<'_>,
    copied: &[(String, u64)],
) -> Result<(), tokio_postgres::Error> {
    for numbered in transaction.query_typed(NUMBERED_COLUMNS, &[]).await? {
        let (table, column): (&str, &str) = (numbered.try_get(0)?, numbered.try_get(1)?);
        if copied.iter().any(|(name, rows)| name == table && *rows > 0) {
            let last =
                format!("SELECT setval(pg_get_serial_sequence('{table}', '{column}'), MAX({column})) FROM {table}");
            transaction.batch_execute(&last).await?;
        }
    }
    let analyse: String = copied.iter().map(|(table, _)| format!("ANALYZE {table};")).collect();
    transaction.batch_execute(&analyse).await
}

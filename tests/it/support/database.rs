//! Where a test keeps its data: SQLite, or with `MUSTER_TEST_POSTGRES_URL` a schema of its own on that server.

use muster::internals::{Time, UserId};
use tempfile::TempDir;

/// In memory where there is such a place, since a test gains nothing from waiting for a disk.
pub fn scratch_dir() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// The value for `MUSTER_DATABASE_URL`, if the tests are to run on PostgreSQL.
pub async fn fresh_postgres() -> Option<String> {
    let server = std::env::var("MUSTER_TEST_POSTGRES_URL").ok()?;
    let schema = format!("test_{}", UserId::mint(Time(0)));
    let (client, connection) = tokio_postgres::connect(&server, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    client.batch_execute(&format!("CREATE SCHEMA {schema}")).await.unwrap();
    Some(format!("{server}{}options=-csearch_path%3D{schema}", if server.contains('?') { '&' } else { '?' }))
}

/// The value for `MONGODB_URL`: a database of its own on the replica set that `MUSTER_TEST_MONGODB_URL` names.
pub fn fresh_mongodb() -> String {
    let server = std::env::var("MUSTER_TEST_MONGODB_URL").expect("MUSTER_TEST_MONGODB_URL is set");
    format!("{server}/test_{}", UserId::mint(Time(0)))
}

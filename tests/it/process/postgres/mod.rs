//! PostgreSQL as it is sold. Each test starts a server of its own, so they need its programs, PgBouncer and openssl.

mod connections;
mod moving;
mod tls;

use std::process::Command;

use tempfile::TempDir;

use super::binary::{command, free_port, run};
use crate::support::{App, ManualClock, Setup, World};

const CONTROL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/e2e/servers/postgres");

struct Postgres {
    folder: TempDir,
    port: u16,
}

impl Postgres {
    async fn start() -> Self {
        let server = Self { folder: tempfile::tempdir().unwrap(), port: free_port() };
        server.shell(&format!("{CONTROL} start $PWD {} >/dev/null 2>&1", server.port)).await;
        server
    }

    /// Runs a script in the data folder.
    async fn shell(&self, script: &str) {
        let mut shell = Command::new("bash");
        shell.args(["-ec", script]).current_dir(self.folder.path());
        let (status, output) = run(shell).await;
        assert_eq!(status, 0, "{script}: {output}");
    }

    /// Adds settings, replaces `pg_hba.conf` and restarts.
    async fn reconfigure(&self, settings: &str, access: &str) {
        let own = "chown -R --reference=. .";
        let write = format!("printf \"{settings}\\n\" >> postgresql.conf; printf '{access}\\n' > pg_hba.conf");
        self.shell(&format!("{write}; {own}; {CONTROL} restart $PWD >/dev/null 2>&1")).await;
    }

    fn url(&self, role: &str, database: &str) -> String {
        format!("postgres://{role}@127.0.0.1:{}/{database}", self.port)
    }

    /// Connects as the superuser.
    async fn client(&self) -> tokio_postgres::Client {
        let url = self.url("muster", "postgres");
        let (client, connection) = tokio_postgres::connect(&url, tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(connection);
        client
    }

    async fn execute(&self, statements: &str) {
        self.client().await.batch_execute(statements).await.unwrap();
    }

    /// Counts Muster's connections of which the condition holds.
    async fn connections(&self, condition: &str) -> i64 {
        let query = format!("SELECT COUNT(*) FROM pg_stat_activity WHERE application_name = 'muster' AND {condition}");
        self.client().await.query_one(&query, &[]).await.unwrap().get(0)
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        let _ = Command::new(CONTROL).arg("stop").arg(self.folder.path()).status();
    }
}

async fn world_at(url: &str) -> World {
    Setup::new().set("MUSTER_DATABASE_URL", url).world(ManualClock::real()).await
}

async fn app_at(url: &str) -> App {
    Setup::new().set("MUSTER_DATABASE_URL", url).start().await
}

async fn migrate(url: &str) -> (i32, String) {
    run(command(&world_at(url).await, &["migrate"])).await
}

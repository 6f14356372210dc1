//! Poolers, the number of connections, failovers and queries that nobody waits for.

use std::{
    process::{Child, Command, Stdio},
    time::Duration,
};

use futures_util::future::join_all;
use muster::internals::Sql;
use serde_json::json;

use super::{Postgres, app_at, world_at};
use crate::{
    bulk::import::many_users,
    process::binary::{Server, client, command, free_port},
    support::{App, each, encoded, eventually},
};

struct Pooler(Child);

impl Drop for Pooler {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Starts PgBouncer in front of the server, and gives its URL.
async fn pooler(server: &Postgres, settings: &str) -> (Pooler, String) {
    let (port, folder) = (free_port(), server.folder.path());
    let is_root = Command::new("id").arg("-u").output().unwrap().stdout == b"0\n";
    let file = format!(
        "[databases]\npostgres = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
         unix_socket_dir =\nauth_type = trust\nauth_file = users.txt\n{settings}\n",
        server.port
    );
    std::fs::write(folder.join("pgbouncer.ini"), file).unwrap();
    std::fs::write(folder.join("users.txt"), "\"muster\" \"\"\n").unwrap();
    let mut pgbouncer = Command::new("/usr/sbin/pgbouncer");
    // It refuses to run as root.
    pgbouncer.args(is_root.then_some("--user=postgres")).arg("pgbouncer.ini").current_dir(folder).stderr(Stdio::null());
    let running = Pooler(pgbouncer.spawn().unwrap());
    eventually(async || std::net::TcpStream::connect(("127.0.0.1", port)).is_ok()).await;
    (running, format!("postgres://muster@127.0.0.1:{port}/postgres"))
}

/// Writes and searches many users at once.
async fn work(app: &App, prefix: &str) {
    let one = async |number: usize| {
        let name = format!("{prefix}{number}");
        let id = app.create(&name, json!({ "password": null })).await;
        app.set(&id, json!({ "name": name })).await.ok();
        let filter = encoded(json!({ "name": { "$regex": format!("^{name}$") } }));
        assert_eq!(each(&app.get(&format!("/users/?_q={filter}")).await.ok(), "_id"), [id]);
    };
    join_all((0..30).map(one)).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn it_works_behind_pgbouncer() {
    let server = Postgres::start().await;
    let modes = [
        "pool_mode = transaction\ndefault_pool_size = 3",
        "pool_mode = transaction\ndefault_pool_size = 3\nignore_startup_parameters = options",
        "pool_mode = session",
    ];
    for (number, settings) in modes.into_iter().enumerate() {
        let (_pooler, url) = pooler(&server, settings).await;
        let app = app_at(&url).await;
        work(&app, &format!("mode{number}-")).await;
        app.create(&format!("ada{number}"), json!({})).await;
        app.userinfo(&app.login(&format!("ada{number}")).await).await.ok();
        let file = many_users(20).replace("user,u", &format!("user,m{number}u"));
        let job = app.finish_job(app.request("POST", "/jobs/import").upload(file, &[]).await).await;
        assert_eq!(job["summary"]["inserted"], 20);
        assert_eq!(app.column("SELECT current_setting('statement_timeout')").await, ["15s"]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn a_query_that_nobody_waits_for_is_cancelled() {
    let server = Postgres::start().await;
    let app = app_at(&server.url("muster", "postgres")).await;
    const SLEEPING: &str = "wait_event = 'PgSleep'";
    let query = app.backends.db.query::<i64>(Sql::default().with_text("SELECT 1 FROM pg_sleep(14)".into()));
    tokio::select! {
        ended = query => panic!("the query ended: {ended:?}"),
        () = eventually(async || server.connections(SLEEPING).await == 1) => {}
    }
    let sleeping_long = format!("{SLEEPING} AND now() - query_start > '10 s'");
    eventually(async || {
        assert_eq!(server.connections(&sleeping_long).await, 0);
        server.connections(SLEEPING).await == 0
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn requests_wait_when_the_server_gives_no_more_connections() {
    let server = Postgres::start().await;
    server.execute("CREATE ROLE few LOGIN CONNECTION LIMIT 3; GRANT ALL ON SCHEMA public TO few").await;
    work(&app_at(&server.url("few", "postgres")).await, "user").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn it_keeps_to_its_connections_and_gives_them_back_when_idle() {
    let server = Postgres::start().await;
    let world = world_at(&server.url("muster", "postgres")).await;
    let mut muster = command(&world, &[]);
    muster.env("MUSTER_DATABASE_CONNECTIONS", "6");
    let muster = Server::start(muster).await;
    let mut locker = server.client().await;
    let lock = locker.transaction().await.unwrap();
    lock.batch_execute("LOCK TABLE api_keys").await.unwrap();
    let ask = |_| client().get(format!("{}/users/", muster.url)).bearer_auth("muster_key_unknown").send();
    let release = async {
        eventually(async || server.connections("wait_event_type = 'Lock'").await >= 6).await;
        tokio::time::sleep(Duration::from_millis(300)).await;
        assert_eq!(server.connections("true").await, 6);
        lock.rollback().await.unwrap();
    };
    let (answers, ()) = tokio::join!(join_all((0..20).map(ask)), release);
    assert!(answers.into_iter().all(|answer| answer.unwrap().status() == 401));
    eventually(async || server.connections("true").await <= 2).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn connections_to_a_primary_that_became_read_only_are_replaced() {
    let server = Postgres::start().await;
    let app = app_at(&server.url("muster", "postgres")).await;
    let set_read_only = async |value: &str| {
        let admin = server.client().await;
        admin.batch_execute("SET default_transaction_read_only = off").await.unwrap();
        admin
            .batch_execute(&format!("ALTER DATABASE postgres SET default_transaction_read_only = {value}"))
            .await
            .unwrap();
    };
    for (number, is_probed_first) in [true, false].into_iter().enumerate() {
        // A connection keeps the setting that it began with, as one to a former primary stays with that server.
        set_read_only("on").await;
        server.connections("pg_terminate_backend(CASE WHEN application_name = 'muster' THEN pid END, 5000)").await;
        eventually(async || app.get("/-/ready").await.text().contains("read-only")).await;
        join_all((0..8).map(|_| app.column("SELECT 1 FROM pg_sleep(0.1)"))).await;
        set_read_only("off").await;
        if is_probed_first {
            app.get("/-/ready").await.ok();
        }
        work(&app, &format!("round{number}-")).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn of_several_hosts_the_one_that_takes_writes_is_used() {
    let (standby, primary) = tokio::join!(Postgres::start(), Postgres::start());
    standby.execute("ALTER DATABASE postgres SET default_transaction_read_only = on").await;
    let app =
        app_at(&format!("postgres://muster@127.0.0.1:{},127.0.0.1:{}/postgres", standby.port, primary.port)).await;
    app.create("ada", json!({})).await;
    assert_eq!(primary.client().await.query("SELECT 1 FROM users", &[]).await.unwrap().len(), 1);
}

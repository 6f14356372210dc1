//! Migrating a database, and moving to it from SQLite.

use std::{collections::BTreeMap, process::Stdio};

use serde_json::json;

use super::{Postgres, app_at, migrate, world_at};
use crate::{
    bulk::import::many_users,
    process::binary::{client, command, free_port, run},
    support::{App, ManualClock, Setup, each, encoded, eventually},
};

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn a_role_with_rights_to_the_data_alone_serves_a_migrated_database() {
    let server = Postgres::start().await;
    server.execute("CREATE ROLE app LOGIN").await;
    let (status, output) = migrate(&server.url("app", "postgres")).await;
    assert!(status != 0 && output.contains("muster migrate"), "{output}");
    assert_eq!(migrate(&server.url("muster", "postgres")).await.0, 0);
    server.execute("GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app").await;

    let app = app_at(&server.url("app", "postgres")).await;
    app.create("ada", json!({})).await;
    app.userinfo(&app.login("ada").await).await.ok();
    assert_eq!(app.import("", many_users(3)).await.ok()["inserted"].as_array().unwrap().len(), 3);
    muster::internals::clean_up(&app.service).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn a_new_database_must_be_utf_8() {
    let server = Postgres::start().await;
    server.execute("CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0").await;
    let (status, output) = migrate(&server.url("muster", "latin")).await;
    assert!(status != 0 && output.contains("LATIN1") && output.contains("UTF8"), "{output}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn probes_answer_during_a_migration() {
    let server = Postgres::start().await;
    let migrating = server.client().await;
    migrating.batch_execute(&format!("SELECT pg_advisory_lock({})", 0x6d75_7374_6572_i64)).await.unwrap();
    let (world, port) = (world_at(&server.url("muster", "postgres")).await, free_port());
    let mut muster = command(&world, &[]);
    let mut muster =
        muster.env("HTTP_PORT", port.to_string()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let status = async |path: &str| {
        client().get(format!("http://127.0.0.1:{port}{path}")).send().await.map(|answer| answer.status().as_u16()).ok()
    };
    eventually(async || status("/-/healthz").await.is_some()).await;
    let during = [status("/-/healthz").await, status("/-/ready").await, status("/users/").await];
    drop(migrating);
    eventually(async || status("/-/ready").await == Some(200)).await;
    muster.kill().unwrap();
    muster.wait().unwrap();
    assert_eq!(during, [Some(200), Some(503), Some(503)]);
}

async fn row_counts(app: &App, tables: &[String]) -> BTreeMap<String, Vec<String>> {
    let mut counts = BTreeMap::new();
    for table in tables {
        counts.insert(table.clone(), app.column(&format!("SELECT COUNT(*) FROM {table}")).await);
    }
    counts
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn a_sqlite_installation_is_copied_whole() {
    let server = Postgres::start().await;
    let url = server.url("muster", "postgres");
    let old = Setup::new().start().await;
    old.create("ada", json!({ "name": "Adà \"'\\ 😀", "expirationDate": "2100-01-01" })).await;
    let session = old.login("ada").await;
    let job = old.finish_job(old.request("POST", "/jobs/import").upload(many_users(6000), &[]).await).await;
    let search = format!("/users/?_q={}", encoded(json!({ "name": { "$regex": "adà", "$options": "i" } })));
    let routes = ["/users/?_l=50", "/users/count", "/audit/", "/groups/", "/.well-known/jwks.json", &search];

    let mut beside = command(&old, &["doctor"]);
    beside.env("MUSTER_DATABASE_URL", &url);
    let (status, output) = run(beside).await;
    assert!(status != 0 && output.contains("muster copy --to"), "{output}");
    let (status, output) = run(command(&old, &["copy", "--to", &url])).await;
    assert!(status == 0 && output.contains("6001  users"), "{output}");
    let (status, output) = run(command(&old, &["copy", "--to", &url])).await;
    assert!(status != 0 && output.contains("has an installation already"), "{output}");

    let mut world = Setup::new().set("MUSTER_DATABASE_URL", &url).world(ManualClock::frozen()).await;
    world.clock = old.clock.clone();
    let new = App::start(world.into()).await;
    let tables = new.column("SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'").await;
    // Starting an app makes an API key, which is audited.
    let tables: Vec<String> =
        tables.into_iter().filter(|table| !["api_keys", "audit_events"].contains(&table.as_str())).collect();
    assert!(tables.len() > 25);
    assert_eq!(row_counts(&new, &tables).await, row_counts(&old, &tables).await);
    for route in routes.map(|route| route.replace("/audit/", "/audit/?action=user.created")) {
        assert_eq!(new.get(&route).bearer(&old.root_key).await.ok(), old.get(&route).await.ok(), "{route}");
    }
    assert_eq!(new.get(&format!("/jobs/{}", job["jobId"].as_str().unwrap())).await.ok(), job);
    new.refresh(&session).await.ok();
    new.login("ada").await;
    let bruno = new.create("bruno", json!({})).await;
    assert_eq!(each(&new.get("/audit/?_l=1").await.ok(), "subject"), [bruno]);
}

//! When Muster keeps its state in MongoDB, when it does not, and what it says.

use std::{process::Command, time::Duration};

use ::mongodb::bson::{Document, doc};
use serde_json::json;

use super::binary::{Server, client, command, free_port, run};
use crate::{
    bulk::{import::many_users, jobs::activate},
    support::{App, ManualClock, Setup, World, database::scratch_dir, eventually},
};

/// A User Manager's environment, with none of Muster's settings for storage.
async fn environment() -> World {
    let mut world = Setup::platform().world(ManualClock::real()).await;
    world.settings.retain(|name, _| !["MUSTER_DATA_DIR", "MUSTER_DATABASE_URL"].contains(&name.as_str()));
    world
}

async fn doctor(world: &World, url: &str) -> (i32, String) {
    let mut doctor = command(world, &["doctor"]);
    doctor.env("MONGODB_URL", url);
    run(doctor).await
}

#[tokio::test]
async fn an_installation_that_has_a_database_file_keeps_it_and_says_so() {
    let world = environment().await;
    drop(Server::start(command(&world, &[])).await);
    let mut muster = command(&world, &[]);
    muster.env("MONGODB_URL", format!("mongodb://127.0.0.1:{}/users", free_port()));
    let server = Server::start(muster).await;
    eventually(async || server.log.lock().unwrap().contains("muster.db exists and Muster keeps using it")).await;
}

#[tokio::test]
async fn a_url_that_cannot_be_used_is_named_without_its_password() {
    let (world, port) = (environment().await, free_port());
    for (url, cause) in [
        (format!("mongodb://ada:s3cret@127.0.0.1:{port}/users?serverSelectionTimeoutMS=100"), "Connection refused"),
        (format!("mongodb://ada:s3cret@x@127.0.0.1:{port}/users"), "percent-encoded"),
        (format!("mongodb://ada:s3cret/x@127.0.0.1:{port}/users"), "percent-encoded"),
        (format!("mongodb://ada:s3cret@127.0.0.1:{port}/users?colour=red"), "colour"),
        ("ada:s3cret".into(), "mongodb://"),
    ] {
        let (status, output) = doctor(&world, &url).await;
        assert!(status != 0 && output.contains("MONGODB_URL") && output.contains(cause), "{output}");
        assert!(!output.contains("s3cret") && !output.contains("Topology"), "{output}");
    }
    assert!(!world.dir.path().join("data").exists());
}

#[tokio::test]
#[ignore = "needs MUSTER_TEST_MONGOD"]
async fn a_standalone_server_is_not_used_and_the_remedy_is_given() {
    let (world, folder, port) = (environment().await, scratch_dir(), free_port());
    let mut mongod = Command::new(std::env::var("MUSTER_TEST_MONGOD").expect("MUSTER_TEST_MONGOD is set"));
    mongod.args(["--bind_ip", "127.0.0.1", "--nounixsocket", "--port", &port.to_string(), "--dbpath"]);
    let mut mongod = mongod.arg(folder.path()).stdout(std::process::Stdio::null()).spawn().unwrap();
    let url = format!("mongodb://127.0.0.1:{port}/users?serverSelectionTimeoutMS=19000");
    let (_, output) = doctor(&world, &url).await;
    mongod.kill().unwrap();
    mongod.wait().unwrap();
    assert!(output.contains("standalone server") && output.contains("--replSet"), "{output}");
    // A file left behind would keep Muster off MongoDB once that has become a replica set.
    assert!(output.contains("muster.db"), "{output}");
}

#[tokio::test]
#[ignore = "needs MUSTER_TEST_MONGODB_URL"]
async fn it_needs_no_disk_and_refuses_what_needs_sql() {
    let mut world = Setup::platform().mongodb().world(ManualClock::real()).await;
    // The User Manager's driver takes these.
    *world.settings.get_mut("MONGODB_URL").unwrap() +=
        "?useUnifiedTopology=true&compressors=zlib&socketTimeoutMS=30000&readPreference=secondary&w=0";
    let server = Server::start(command(&world, &[])).await;
    let created = client().post(format!("{}/users/", server.url)).json(&App::new_user("ada", json!({}))).send();
    assert_eq!(created.await.unwrap().status(), 200);
    let refusal = client().get(format!("{}/jobs/", server.url)).send().await.unwrap().text().await.unwrap();
    assert!(refusal.contains("MUSTER_DATABASE_URL"), "{refusal}");
    let (status, output) = run(command(&world, &["doctor"])).await;
    assert!(status == 0 && output.contains("MONGODB_URL") && !output.contains("temporary"), "{output}");
    let (status, output) = run(command(&world, &["grant-root", "ada@example.com"])).await;
    assert!(status != 0 && output.contains("MUSTER_DATABASE_URL"), "{output}");
    assert_eq!(std::fs::read_dir(world.dir.path()).unwrap().count(), 0);
}

#[tokio::test]
#[ignore = "needs MUSTER_TEST_MONGODB_URL"]
async fn the_user_managers_own_jobs_are_left_alone() {
    let app = Setup::platform().mongodb().set("JOBS_COLLECTION_NAME", "jobs").start().await;
    let database = app.mongodb.as_ref().unwrap();
    let theirs = database.collection::<Document>("jobs");
    let job = doc! { "_id": "job_1", "status": "pending", "expiresAt": ::mongodb::bson::DateTime::from_millis(0) };
    theirs.insert_one(&job).await.unwrap();
    let ids = app.import("", many_users(2)).await.ok()["inserted"].take();
    app.await_job(activate(&app, "", &ids).await).await;
    muster::internals::clean_up(&app.service).await.unwrap();

    assert_eq!(
        (theirs.find_one(doc! {}).await.unwrap(), theirs.count_documents(doc! {}).await.unwrap()),
        (Some(job), 1)
    );
    let names = database.list_collection_names().await.unwrap();
    assert!(
        names.len() == 9 && names.iter().all(|name| name == "jobs" || name.starts_with("jobs_muster_")),
        "{names:?}"
    );
}

#[tokio::test]
#[ignore = "needs MUSTER_TEST_MONGODB_URL"]
async fn collections_of_a_newer_format_are_refused() {
    let app = Setup::platform().mongodb().start().await;
    app.collection("format").unwrap().update_one(doc! {}, doc! { "$inc": { "version": 1 } }).await.unwrap();
    let (status, output) = run(command(&app, &[])).await;
    assert!(status != 0 && output.contains("run a newer Muster"), "{output}");
}

#[tokio::test]
#[ignore = "needs MUSTER_TEST_MONGODB_URL"]
async fn a_transaction_that_a_dead_replica_left_open_is_ended() {
    let app = Setup::platform().mongodb().start().await;
    let id = app.create("ada", json!({})).await;
    let dead =
        ::mongodb::Client::with_uri_str(format!("{}?appName=muster", app.settings["MONGODB_URL"])).await.unwrap();
    let mut session = dead.start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    let tokens = dead.default_database().unwrap().collection::<Document>(app.collection("tokens").unwrap().name());
    let lock = tokens.update_one(doc! { "_id": format!("user:{id}") }, doc! { "$set": { "lastLogin": null } });
    lock.upsert(true).session(&mut session).await.unwrap();

    // The server would keep the transaction for a minute, and Muster gives a write up long before that.
    app.set(&id, json!({ "blocked": true })).await.ok();
    assert!(session.commit_transaction().await.is_err());
    app.pass(Duration::from_secs(60)).await;
    assert_eq!(app.journal().await, [""; 0]);
}

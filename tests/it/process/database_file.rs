//! Which commands create the SQLite file, and what happens when it is lost.

use std::{fs, process::Stdio, time::Duration};

use muster_mocks::Service;
use serde_json::json;

use super::binary::{Server, command, run};
use crate::support::{App, ManualClock, Setup, World, eventually};

/// A folder in which Muster has never run, with the default `./data`.
async fn empty_folder(setup: Setup) -> World {
    setup.set("MUSTER_DATABASE_URL", "").set("MUSTER_DATA_DIR", "").world(ManualClock::real()).await
}

fn files(world: &World) -> Vec<String> {
    let entries = fs::read_dir(world.dir.path()).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[tokio::test]
async fn in_the_wrong_folder_a_command_fails_and_writes_nothing() {
    let world = empty_folder(Setup::new()).await;
    let good = world.dir.path().join("good.csv");
    fs::write(&good, "email\nada@example.com\n").unwrap();
    for line in
        ["doctor", "export -o good.csv", "grant-root a@example.com", "reconcile", "tasks", "audit", "backup b.db"]
    {
        let (status, output) = run(command(&world, &line.split(' ').collect::<Vec<_>>())).await;
        assert!(status == 1 && output.contains("There is no database at /"), "{line}: {output}");
        assert!(line != "doctor" || output.contains("ok       mail"), "{output}");
        assert_eq!(files(&world), ["good.csv"], "{line}");
    }
    assert_eq!(fs::read_to_string(&good).unwrap(), "email\nada@example.com\n");

    assert_eq!(run(command(&world, &["import", "good.csv", "--user-group", "user", "--dry-run"])).await.0, 0);
    assert_eq!(files(&world), ["good.csv"]);
    assert_eq!(run(command(&world, &["import", "good.csv", "--user-group", "user"])).await.0, 0);
    assert!(run(command(&world, &["export"])).await.1.contains("ada@example.com"));
}

#[tokio::test]
async fn with_a_temporary_disk_the_commands_about_users_work_before_the_first_start() {
    let world = empty_folder(Setup::platform()).await;
    for (name, expected) in [("doctor", 0), ("reconcile", 0), ("export", 0), ("tasks", 1), ("audit", 1)] {
        let (status, output) = run(command(&world, &[name])).await;
        assert_eq!(status, expected, "{name}: {output}");
        assert_eq!(files(&world), [""; 0], "{name}");
    }
}

#[tokio::test]
async fn an_export_that_fails_leaves_the_earlier_file() {
    let app = App::start(Setup::new().crud().world(ManualClock::real()).await.into()).await;
    app.create("ada", json!({})).await;
    assert_eq!(run(command(&app, &["export", "-o", "users.ndjson"])).await.0, 0);
    app.wire.take_offline(Service::Crud);
    assert_eq!(run(command(&app, &["export", "-o", "users.ndjson"])).await.0, 1);
    assert!(fs::read_to_string(app.dir.path().join("users.ndjson")).unwrap().contains("ada@example.com"));
}

#[tokio::test]
async fn a_lost_database_does_not_start_as_a_new_installation() {
    let world = empty_folder(Setup::new()).await;
    drop(Server::start(command(&world, &[])).await);
    let database = world.dir.path().join("data/muster.db");
    let wal = world.dir.path().join("data/muster.db-wal");
    let logged = fs::read(&wal).unwrap();
    let assert_refused = async |words: &str| {
        for arguments in [&["serve"][..], &["doctor"], &["import", "people.csv"], &["backup", "copy.db"]] {
            let (status, output) = run(command(&world, arguments)).await;
            assert!(status == 1 && output.contains(words) && output.contains("Restore a backup"), "{output}");
        }
        assert!(fs::read(&wal).unwrap() == logged);
    };
    fs::write(&database, "").unwrap();
    assert_refused("muster.db is empty").await;
    fs::remove_file(&database).unwrap();
    assert_refused("muster.db is gone").await;
    fs::remove_file(&wal).unwrap();
    Server::start(command(&world, &[])).await;
}

#[tokio::test]
async fn a_first_start_that_is_killed_locks_nobody_out() {
    for delay in [0, 1, 3, 10, 50] {
        let world = empty_folder(Setup::new()).await;
        let mut first = command(&world, &[]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while !world.dir.path().join("data").exists() {
            assert!(first.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_micros(200));
        }
        std::thread::sleep(Duration::from_millis(delay));
        first.kill().unwrap();
        first.wait().unwrap();
        let second = Server::start(command(&world, &[])).await;
        eventually(async || second.console.lock().unwrap().contains("/setup?token=")).await;
    }
}

//! Starting, logging and stopping.

use std::{process::Command, time::Duration};

use muster_mocks::{Fault, Matcher, Service};
use serde_json::json;

use super::binary::{Server, client, command, installed, run};
use crate::support::{ManualClock, PASSWORD, Setup, eventually};

#[tokio::test]
async fn a_bad_setting_stops_the_start_and_is_named() {
    let world = Setup::new().world(ManualClock::real()).await;
    std::fs::write(world.dir.path().join("file"), "").unwrap();
    let cases: [(&[(&str, &str)], &str); 13] = [
        (&[("HTTP_PORT", "eighty")], "HTTP_PORT"),
        (&[("LOG_LEVEL", "loud")], "LOG_LEVEL"),
        (&[("MUSTER_HOST", "0.0.0.0")], "MUSTER_PUBLIC_URL"),
        (&[("TRUSTED_PROXIES", "10.0.0.0/99")], "TRUSTED_PROXIES"),
        (&[("AUTH_SERVICE", "auth0-client")], "AUTH_CONNECTION"),
        (&[("USERS_CRUD_ENDPOINT", "/users")], "UMS_CONFIG_CRUD_ENDPOINT"),
        (&[("MUSTER_DEFAULT_STATE", "TRASH")], "MUSTER_DEFAULT_STATE"),
        (&[("CONFIGURATION_PATH", "file")], "CONFIGURATION_PATH"),
        (&[("MUSTER_SMTP_URL", "pigeon://me:hunter2@host")], "MUSTER_SMTP_URL"),
        (&[("MUSTER_DATABASE_URL", "postgres://me:hunter2@127.0.0.1:1/db")], "MUSTER_DATABASE_URL"),
        (&[("MUSTER_DATABASE_URL", ""), ("MUSTER_DATA_DIR", "file")], "MUSTER_DATA_DIR"),
        (&[("MUSTER_DATABASE_URL", ""), ("MUSTER_DATA_DIR", ""), ("MUSTER_ACCESS", "platform")], "MUSTER_DATA_DIR"),
        (&[("MUSTER_ROOT_EMAIL", "root@example.com"), ("MUSTER_ROOT_PASSWORD", "hunter2")], "MUSTER_ROOT_PASSWORD"),
    ];
    for (settings, named) in cases {
        let mut muster = command(&world, &[]);
        muster.envs(settings.iter().copied());
        let (status, output) = run(muster).await;
        assert!(status == 1 && output.contains(named) && !output.contains("hunter2"), "{settings:?}: {output}");
    }
}

#[tokio::test]
async fn a_file_gives_settings_and_the_environment_wins() {
    let world = installed(Setup::new().set("MUSTER_MISSPELT", "1")).await;
    std::fs::write(
        world.dir.path().join("good.toml"),
        "\u{feff}http_port = \"eighty\"\r\nMUSTER_CORS_ORIGINS = [\"https://a.example\"]\r\n",
    )
    .unwrap();
    let (status, output) = run(command(&world, &["--config", "good.toml", "doctor"])).await;
    assert!(status == 0 && output.contains("MUSTER_MISSPELT is not a setting"), "{output}");
    std::fs::write(world.dir.path().join("bad.toml"), "muster_prot = 1\n").unwrap();
    let (status, output) = run(command(&world, &["doctor", "--config", "bad.toml"])).await;
    assert!(status == 1 && output.contains("muster_prot"), "{output}");
}

#[test]
fn the_example_files_are_valid() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("config");
    for example in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        muster::internals::Settings::read(&muster::internals::Source::load(Some(&example)).unwrap()).unwrap();
    }
}

#[tokio::test]
async fn it_takes_a_user_managers_place_with_that_environment_alone() {
    let mut world = Setup::platform().timer().world(ManualClock::real()).await;
    world.settings.retain(|name, _| !name.starts_with("MUSTER_") || name == "MUSTER_HOST");
    let theirs = [("GROUPS_HEADER_KEY", "miausergroups"), ("WAIT_BEFORE_SERVER_CLOSE_SEC", "6")];
    world.settings.extend(theirs.map(|(name, value)| (name.into(), value.into())));
    let mut server = Server::start(command(&world, &[])).await;
    let create = |name: &str| {
        let user = json!({ "userGroup": "user", "email": format!("{name}@example.com"), "password": PASSWORD });
        client().post(format!("{}/users/?x=secret", server.url)).header("x-request-id", "r-1").json(&user).send()
    };
    assert_eq!(create("ada").await.unwrap().status(), 200);
    eventually(async || server.lines().iter().any(|line| line["msg"] == "request completed")).await;
    let log = server.log.lock().unwrap().clone();
    let line = server.lines().into_iter().find(|line| line["reqId"] == "r-1").unwrap();
    assert!(
        ["platform mode", "MONGODB_URL", "MUSTER_DATABASE_URL", "temporary"].iter().all(|words| log.contains(words)),
        "{log}"
    );
    let shape = json!([
        line["level"],
        line["http"],
        line["url"],
        line["host"],
        line["time"].is_u64(),
        line["responseTime"].is_f64()
    ]);
    let http = json!({ "request": { "method": "POST" }, "response": { "statusCode": 200 } });
    assert_eq!(shape, json!([30, http, { "path": "/users/" }, { "hostname": "127.0.0.1" }, true, true]));

    // It serves through the delay, and finishes a write that outlasts it.
    assert!(Command::new("kill").arg(server.child.id().to_string()).status().unwrap().success());
    eventually(async || server.log.lock().unwrap().contains("shutting down")).await;
    world.wire.inject(
        Matcher::to(Service::Auth0Client).method("POST").path("/users"),
        Fault::Delay(Duration::from_millis(6500)),
        1,
    );
    assert_eq!(create("bruno").await.unwrap().status(), 200);
    eventually(async || server.child.try_wait().unwrap().is_some()).await;
    assert!(server.child.wait().unwrap().success());
}

//! Databases that releases have written must open, whole, for ever. Never change the dumps or what is expected of them.

use std::time::Duration;

use muster::internals::{Clock, Time};
use serde_json::{Value, json};

use crate::support::{App, ManualClock, Session, Setup, each, encoded};

macro_rules! from_release {
    ($file:literal) => {
        include_str!(concat!("../../data/release-0.1.0/", $file))
    };
}

#[tokio::test]
async fn a_database_of_0_1_0_opens_whole() {
    let world = Setup::new().world(ManualClock::frozen()).await;
    let (facts, database) = match world.settings.get("MUSTER_DATABASE_URL") {
        Some(url) => {
            let (client, connection) = tokio_postgres::connect(url, tokio_postgres::NoTls).await.unwrap();
            tokio::spawn(connection);
            client.batch_execute(from_release!("postgres.sql")).await.unwrap();
            (from_release!("postgres.json"), "PostgreSQL")
        }
        None => {
            std::fs::create_dir(world.dir.path().join("data")).unwrap();
            let connection = rusqlite::Connection::open(world.dir.path().join("data/muster.db")).unwrap();
            connection.execute_batch(from_release!("sqlite.sql")).unwrap();
            (from_release!("sqlite.json"), "SQLite")
        }
    };
    let facts: Value = serde_json::from_str(facts).unwrap();
    let fact = |name: &str| facts[name].as_str().unwrap();
    world.clock.set(Time::parse(fact("writtenAt")).unwrap());
    let app = App::start(world.into()).await;

    // Each answer that the release gave is still given. A later one may say more.
    for (route, answer) in facts["answers"].as_object().unwrap() {
        let now = app.get(route).bearer(fact("apiKey")).await.ok();
        assert!(holds(&now, answer), "{database}: {route} was {answer}, and is {now}");
    }
    let search = encoded(json!({ "name": { "$regex": "ADÀ 'love", "$options": "i" } }));
    assert_eq!(each(&app.get(&format!("/users/?_q={search}")).await.ok(), "email"), ["ada@example.com"]);
    assert_eq!(app.get("/users/count").await.ok(), app.get("/users/").await.ok().as_array().unwrap().len());
    let session = Session::from(facts["session"].clone());
    assert_eq!(app.userinfo(&session).await.ok()["permissions"], json!(["write"]));
    app.refresh(&session).await.ok();
    app.try_login("ada.other@example.com", fact("password")).await.ok();
    app.try_login("bruno@example.com", fact("password")).await.error(401, "otp_required");
    app.post("/shares/open", json!({ "token": fact("shareToken") })).await.ok();
    app.post("/account/set-password", json!({ "token": fact("linkToken"), "newPassword": "Another-horse-43" }))
        .await
        .no_content();
    app.post("/users/", json!({ "userGroup": "user", "email": "ADA@example.com" })).await.error(409, "duplicate_user");

    // What was queued still runs: an unfinished block, and an expiry.
    app.delete(&format!("/webhooks/{}", fact("webhook"))).await.no_content();
    app.clock.advance(Time::parse("2100-01-01").unwrap().since(app.clock.now()) + Duration::from_secs(1));
    app.recover().await;
    assert_eq!(
        each(&app.get("/users/?blocked=true&_s=email").await.ok(), "email"),
        ["carla@example.com", "dario@example.com"]
    );
}

fn holds(now: &Value, then: &Value) -> bool {
    match then {
        Value::Object(members) => members.iter().all(|(name, value)| holds(&now[name], value)),
        Value::Array(items) => {
            items.iter().all(|item| now.as_array().is_some_and(|all| all.iter().any(|found| holds(found, item))))
        }
        _ => now == then,
    }
}

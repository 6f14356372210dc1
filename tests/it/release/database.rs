//! Databases that releases have written must open, whole, for ever. Never change the dumps or what is expected of them.

use std::{collections::BTreeSet, time::Duration};

use muster::internals::{Clock, Time};
use serde_json::{Value, json};

use crate::support::{App, ManualClock, Session, Setup, World, each, encoded};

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
    let columns = released_columns(&world).await;
    let before = rows(&world, &columns).await;
    let app = App::start(world.into()).await;
    let after = rows(&app, &columns).await;
    let lost: Vec<_> = before.difference(&after).collect();
    assert!(before.len() > 50 && lost.is_empty(), "{database}: of {} rows, lost {lost:?}", before.len());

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

/// Runs a query without Muster, and gives each row's cells as text.
async fn raw_query(world: &World, query: &str) -> Vec<Vec<String>> {
    let Some(url) = world.settings.get("MUSTER_DATABASE_URL") else {
        let connection = rusqlite::Connection::open(world.dir.path().join("data/muster.db")).unwrap();
        let mut statement = connection.prepare(query).unwrap();
        let count = statement.column_count();
        let cells =
            |row: &rusqlite::Row| (0..count).map(|index| row.get(index).map(Option::unwrap_or_default)).collect();
        return statement.query_map([], cells).unwrap().map(Result::unwrap).collect();
    };
    let (client, connection) = tokio_postgres::connect(url, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    let cells = |row: &tokio_postgres::Row| {
        (0..row.len()).map(|index| row.get::<_, Option<String>>(index).unwrap_or_default()).collect()
    };
    client.query(query, &[]).await.unwrap().iter().map(cells).collect()
}

/// Each table of the dump, with an expression that selects all its columns.
async fn released_columns(world: &World) -> Vec<Vec<String>> {
    let query = if world.settings.contains_key("MUSTER_DATABASE_URL") {
        "SELECT CAST(table_name AS text), string_agg('CAST(' || column_name || ' AS text)', ',')
         FROM information_schema.columns WHERE table_schema = current_schema() GROUP BY 1"
    } else {
        "SELECT t.name, group_concat('CAST(' || c.name || ' AS text)') FROM sqlite_schema AS t, pragma_table_info(t.name) AS c
         WHERE t.type = 'table' AND t.name NOT LIKE 'user_trigrams%' GROUP BY 1"
    };
    raw_query(world, query).await
}

async fn rows(world: &World, tables: &[Vec<String>]) -> BTreeSet<String> {
    let mut rows = BTreeSet::new();
    for table in tables {
        let found = raw_query(world, &format!("SELECT {} FROM {}", table[1], table[0])).await;
        rows.extend(found.iter().map(|row| format!("{} {row:?}", table[0])));
    }
    rows
}

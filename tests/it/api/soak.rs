//! Years of use leave nothing behind.

use std::time::Duration;

use serde_json::json;

use crate::{
    bulk::jobs::activate,
    support::{App, PASSWORD, Setup},
};

const TWO_YEARS: Duration = Duration::from_secs(730 * 86_400);

async fn rows_by_table(app: &App) -> Vec<(String, usize)> {
    let tables = match app.settings.contains_key("MUSTER_DATABASE_URL") {
        true => "SELECT CAST(tablename AS text) FROM pg_tables WHERE schemaname = current_schema() ORDER BY 1",
        false => "SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'user_trigrams%' ORDER BY 1",
    };
    let mut counts = Vec::new();
    for table in app.column(tables).await {
        // A group and state has up to 32 rows, as chance has it.
        let rows = if table == "user_counts" { "DISTINCT user_group || state" } else { "'row'" };
        let rows = app.column(&format!("SELECT {rows} FROM {table}")).await.len();
        counts.push((table, rows));
    }
    counts
}

async fn use_everything(app: &App, round: usize) {
    let leaver = app.create(&format!("leaver{round}"), json!({ "expirationDate": app.date_in(TWO_YEARS / 9) })).await;
    let session = app.login("ada").await;
    app.refresh(&session).await.ok();
    app.try_login(&format!("nobody{round}"), PASSWORD).await.expect(401);
    app.post("/account/forgot-password", json!({ "login": "ada@example.com" })).anonymous().await.expect(202);
    let address = json!({ "address": format!("never-confirmed{round}@example.com") });
    app.post("/account/addresses", address).bearer(&session.access).await.ok();
    app.post("/account/signup", json!({ "email": format!("shy{round}@example.com"), "password": PASSWORD }))
        .await
        .expect(202);
    app.post("/shares/", json!({ "resource": "r", "roles": ["a"], "validUntil": app.date_in(TWO_YEARS / 9) }))
        .await
        .ok();
    let imported = app.import("", format!("userGroup,email\nuser,row{round}@example.com\n")).await.ok();
    let job = app.finish_job(activate(app, "", &imported["inserted"]).await).await;
    assert_eq!(job["summary"]["inserted"], 1);
    app.post("/signing-keys/rotate", json!({})).await.no_content();
    for id in [&leaver, imported["inserted"][0].as_str().unwrap()] {
        app.delete(&format!("/users/{id}")).await.no_content();
    }
}

#[tokio::test]
async fn no_table_grows_without_bound() {
    let app = Setup::new().set("MUSTER_SIGNUP_GROUP", "user").start().await;
    app.create("ada", json!({})).await;
    let mut at_rest = Vec::new();
    for round in 0..3 {
        use_everything(&app, round).await;
        let in_use = rows_by_table(&app).await;
        for _ in 0..2 {
            app.pass(TWO_YEARS).await;
            muster::internals::clean_up(&app.service).await.unwrap();
        }
        at_rest.push(rows_by_table(&app).await);
        assert!(in_use.iter().zip(&at_rest[round]).filter(|(used, left)| used.1 > left.1).count() >= 12, "{in_use:?}");
    }
    assert_eq!(at_rest[0], at_rest[2]);
}

//! The commands other than `serve`.

use muster_mocks::Service;
use serde_json::json;

use super::binary::{command, run};
use crate::support::{App, ManualClock, PASSWORD, Provider, Setup, each};

async fn live(setup: Setup) -> App {
    App::start(setup.world(ManualClock::real()).await.into()).await
}

#[tokio::test]
async fn doctor_names_the_setting_at_fault() {
    let app = live(Setup::new().crud().provider(Provider::Auth0).rond().timer()).await;
    let (status, output) = run(command(&app, &["doctor"])).await;
    assert!(status == 0 && !output.contains("FAILED"), "{output}");
    let wrong = [
        ("USERS_CRUD_ENDPOINT", "/people"),
        ("UMS_CONFIG_CRUD_ENDPOINT", "/none"),
        ("MUSTER_AUTH0_CLIENT_SECRET", "x"),
        ("MUSTER_SMTP_URL", "smtp://127.0.0.1:1"),
    ];
    for (name, value) in wrong {
        let mut doctor = command(&app, &["doctor"]);
        doctor.env(name, value);
        let (status, output) = run(doctor).await;
        assert!(status == 1 && output.matches("FAILED").count() == 1 && output.contains(name), "{output}");
    }
    [Service::Rond, Service::Timer].into_iter().for_each(|service| app.wire.take_offline(service));
    let (status, output) = run(command(&app, &["doctor"])).await;
    assert!(status == 1 && output.contains("ROND_SERVICE") && output.contains("TIMER_SERVICE"), "{output}");
}

#[tokio::test]
async fn reconcile_exits_1_until_the_drift_is_repaired() {
    let app = live(Setup::new().crud()).await;
    let id = app.create("ada", json!({})).await;
    app.crud().edit("/users", &id, |record| record["blocked"] = true.into());
    for (arguments, expected) in [(&["reconcile"][..], 1), (&["reconcile", "--apply"], 0), (&["reconcile"], 0)] {
        let (status, output) = run(command(&app, arguments)).await;
        assert_eq!(status, expected, "{output}");
        assert!(expected == 0 || output.contains(&format!("account that should be blocked: user={id}")), "{output}");
    }
}

#[tokio::test]
async fn grant_root_lets_a_locked_out_owner_back_in() {
    let app = live(Setup::new()).await;
    app.create("ada", json!({ "blocked": true, "__STATE__": "TRASH", "expirationDate": "2020-01-01" })).await;
    for email in ["ADA@example.com", "new@example.com"] {
        let mut grant = command(&app, &["grant-root", email]);
        grant.env("HTTP_PORT", "3000");
        let (status, output) = run(grant).await;
        assert_eq!(status, 0, "{output}");
        let token = output.split("token=").nth(1).unwrap().trim();
        app.post("/account/set-password", json!({ "token": token, "newPassword": "Another-horse-43" }))
            .await
            .no_content();
        let session = app.try_login(email, "Another-horse-43").await.ok();
        app.get("/api-keys/").bearer(session["accessToken"].as_str().unwrap()).await.ok();
    }
    assert_eq!(app.count().await, 2);
}

#[tokio::test]
async fn a_backup_of_a_live_database_restores_whole() {
    let app = live(Setup::new().set("MUSTER_DATABASE_URL", "")).await;
    app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    let writing = async {
        for number in 0..30 {
            app.post("/users/", json!({ "userGroup": "user", "username": format!("u{number}") })).await.ok();
        }
    };
    let ((status, output), ()) = tokio::join!(run(command(&app, &["backup", "copy.db"])), writing);
    assert_eq!(status, 0, "{output}");
    assert_eq!(run(command(&app, &["backup", "copy.db"])).await.0, 1);

    let elsewhere = Setup::new().set("MUSTER_DATABASE_URL", "").world(ManualClock::real()).await;
    std::fs::create_dir(elsewhere.dir.path().join("data")).unwrap();
    std::fs::copy(app.dir.path().join("copy.db"), elsewhere.dir.path().join("data/muster.db")).unwrap();
    let restored = App::start(elsewhere.into()).await;
    restored.userinfo(&session).await.ok();
    restored.try_login("ada@example.com", PASSWORD).await.ok();
    restored.recover().await;
    assert_eq!(crate::consistency::invariants::violations(&restored).await, [""; 0]);
}

#[tokio::test]
async fn a_newer_database_is_refused() {
    let app = live(Setup::new()).await;
    let newer = muster::internals::Sql::default().with_text("INSERT INTO schema_version VALUES (999)".into());
    app.backends.db.write(vec![newer.into()]).await.unwrap();
    let (status, output) = run(command(&app, &["doctor"])).await;
    assert!(status == 1 && output.contains("version 999, newer"), "{output}");
}

#[tokio::test]
async fn rejected_rows_can_be_fixed_and_imported_again_and_then_exported() {
    let app = live(Setup::new()).await;
    let file = |name: &str| app.dir.path().join(name);
    std::fs::write(file("people.csv"), "E-mail;Name\nada@example.com;Ada\nbruno-at-example.com;Bruno\n").unwrap();
    let (status, output) = run(command(&app, &["import", "people.csv", "--user-group", "user", "--dry-run"])).await;
    assert!(status == 1 && output.contains("Row 3: email") && app.count().await == 0, "{output}");
    let (status, output) =
        run(command(&app, &["import", "people.csv", "--user-group", "user", "--rejects", "rejects.csv"])).await;
    assert!(status == 1 && output.contains("1 inserted, 0 updated, 1 rejected"), "{output}");
    std::fs::write(file("rejects.csv"), std::fs::read_to_string(file("rejects.csv")).unwrap().replace("-at-", "@"))
        .unwrap();
    assert_eq!(run(command(&app, &["import", "rejects.csv", "--user-group", "user"])).await.0, 0);

    let (status, output) = run(command(&app, &["export", "--format", "json", "--sort", "-name"])).await;
    assert_eq!(
        (status, each(&serde_json::from_str(&output).unwrap(), "name")),
        (0, vec!["Bruno".into(), "Ada".into()])
    );
    assert_eq!(run(command(&app, &["export", "-o", "all.xlsx"])).await.0, 0);
    assert!(run(command(&app, &["import", "all.xlsx"])).await.1.contains("Read as xlsx"));
}

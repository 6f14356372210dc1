//! What the console finds, counts and tries.

use std::time::Duration;

use serde_json::json;

use super::{page, start};
use crate::support::{App, Setup, encoded};

const DAY: Duration = Duration::from_secs(86_400);

/// The names before the `@` of the users that a list shows, in its order.
async fn listed(app: &App, query: &str) -> Vec<String> {
    let html = page(app, &format!("/console/users?{query}")).await;
    html.split("@example.com</")
        .filter_map(|before| before.rsplit('>').next())
        .filter(|name| !name.is_empty() && !name.contains(char::is_whitespace))
        .map(Into::into)
        .collect()
}

async fn the_list_searches_filters_sorts_and_pages(setup: Setup) {
    let app = start(setup).await;
    let ada = app.create("ada", json!({ "name": "Ada (Lab) Moretti", "expirationDate": app.date_in(DAY) })).await;
    app.create("bruno", json!({ "blocked": true, "username": "MORE" })).await;
    app.move_to(&app.create("carla", json!({})).await, "TRASH").await.no_content();
    app.import("userGroup=staff", "email\ndario@example.com").await.ok();
    for (query, found) in [
        ("sort=-email", vec!["dario", "bruno", "ada"]),
        ("q=more&sort=email", vec!["ada", "bruno"]),
        (&format!("q={}", encoded("(lab")), vec!["ada"]),
        (&format!("q={ada}"), vec!["ada"]),
        ("q=.%2A", vec![]),
        ("q=Br&prefix=true", vec!["bruno"]),
        ("q=run&prefix=true", vec![]),
        ("state=TRASH", vec!["carla"]),
        ("group=staff&q=&state=", vec!["dario"]),
        ("status=active", vec!["ada"]),
        ("status=expiring", vec!["ada"]),
        ("status=expired", vec![]),
        ("status=blocked", vec!["bruno"]),
        ("status=no_account", vec!["dario"]),
    ] {
        assert_eq!(listed(&app, query).await, found, "{query}");
        assert_eq!(app.get(&format!("/console/users/count?{query}")).await.ok(), found.len());
    }
    let file: String = (10..36).map(|number| format!("\nx{number}@example.com")).collect();
    app.import("userGroup=user", format!("email{file}")).await.ok();
    assert_eq!(listed(&app, "sort=email&page=2").await, ["x32", "x33", "x34", "x35"]);
}

async fn an_import_is_tried_activated_and_invited(setup: Setup) {
    let app = start(setup).await;
    let file = "E-mail,Expiration Date\nada@example.com,\nbruno,\ncarla@example.com,soon\nada@example.com,\n";
    let upload = |path: &str| app.request("POST", path).upload(file, &[("userGroup", "user")]);
    let trial = upload("/console/import/trial?dryRun=false").await.expect(200).text();
    let marked: Vec<&str> = trial.split("Invalid: </span>").skip(1).filter_map(|cell| cell.split('<').next()).collect();
    assert_eq!((marked, app.count().await), (vec!["bruno", "soon", "ada@example.com"], 0));
    let foreseen = upload("/console/import/rejects").await.expect(200).text();
    assert_eq!(foreseen.lines().count(), 4);

    let job = app.finish_job(upload("/jobs/import").await).await["jobId"].as_str().unwrap().to_owned();
    assert_eq!(upload(&format!("/console/import/rejects/{job}")).await.expect(200).text(), foreseen);
    let order = |action: &str| app.post("/console/users/many", json!({ "action": action, "job": job }));
    order("mail").await.error(400, "no_account");
    for action in ["activate", "mail"] {
        let mut started = order(action).await.expect(200);
        started.status = 202;
        assert_eq!(app.finish_job(started).await["summary"]["failed"], 0);
    }
    assert!(page(&app, "/console/mail").await.contains(&app.mailed_token()));
}

crate::for_each_store!(the_list_searches_filters_sorts_and_pages, an_import_is_tried_activated_and_invited);

#[tokio::test]
async fn an_action_reaches_only_those_who_were_chosen() {
    let app = Setup::new().start().await;
    let (ada, bruno) = (app.create("ada", json!({})).await, app.create("bruno", json!({})).await);
    app.post("/console/users/many?ids=", json!({ "action": "trash" })).await.error(400, "filter_required");
    assert_eq!(
        app.post("/console/users/many?q=ada", json!({ "action": "trash", "all": true })).await.ok()["changed"],
        1
    );
    assert_eq!([&app.user(&ada).await["__STATE__"], &app.user(&bruno).await["__STATE__"]], ["TRASH", "PUBLIC"]);
    let exported = page(&app, &format!("/console/users/export?ids={ada}")).await;
    assert!(exported.contains("ada@") && !exported.contains("bruno@"));
}

#[tokio::test]
async fn a_schema_is_tried_and_not_saved() {
    let app = Setup::new().start().await;
    app.create("ada", json!({ "phone": "1" })).await;
    app.create("bruno", json!({})).await;
    let trial = |schema| app.post("/console/schema-trial", json!({ "userGroup": "user", "crudSchema": schema }));
    let told = trial(json!({ "required": ["phone"] })).await.expect(200).text();
    assert!(told.contains("reject 1 of 2") && told.contains("bruno@") && told.contains("phone: is required"), "{told}");
    trial(json!({ "type": "shoe" })).await.error(400, "invalid_schema");
    app.create("carla", json!({})).await;
}

#[tokio::test]
async fn the_charts_count_the_last_thirty_days() {
    let app = Setup::new().start().await;
    app.create("old", json!({})).await;
    app.clock.advance(30 * DAY);
    app.create("ada", json!({})).await;
    app.import("userGroup=user", "email\nbruno@example.com").await.ok();
    app.login("ada").await;
    app.clock.advance(DAY);
    app.login("ada").await;
    let html = page(&app, "/console/").await;
    assert!(html.contains("new users by day: 2 on 2027-01-31; \""), "{html}");
    assert!(html.contains("Logins by day: 1 on 2027-01-31; 1 on 2027-02-01; \""), "{html}");
}

#[tokio::test]
async fn mail_that_goes_by_smtp_has_no_page() {
    let app = Setup::new()
        .set("MUSTER_SMTP_URL", "smtp://127.0.0.1:9")
        .set("MUSTER_MAIL_FROM", "a@example.com")
        .start()
        .await;
    assert!(app.get("/console/mail").await.expect(404).text().contains("keeps no copy"));
    assert!(!page(&app, "/console/jobs").await.contains("console/mail"));
}

#[tokio::test]
async fn the_overview_tells_of_what_fails() {
    let app = Setup::new().start().await;
    // A file where the folder for mail should be.
    std::fs::create_dir_all(app.dir.path().join("data")).unwrap();
    std::fs::write(app.dir.path().join("data/mail"), "").unwrap();
    app.post("/users/", App::new_user("ada", json!({}))).await.ok();
    app.run_tasks().await;
    let overview = page(&app, "/console/").await;
    assert!(overview.contains("The mail could not be written") && overview.contains("Retry now"), "{overview}");
    let health = page(&app, "/console/health").await;
    assert!(health.contains("Look at MUSTER_DATA_DIR") && health.contains("Healthy"), "{health}");
}

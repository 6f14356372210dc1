//! Replicas in a User Manager's place share their state, and the command line can see it.

use std::time::Duration;

use futures_util::future::join_all;
use mongodb::bson::doc;
use muster::internals;
use muster_mocks::{Fault, Matcher, Service};
use serde_json::{Value, json};

use super::binary::{command, run};
use crate::{
    bulk::{import::many_users, jobs::activate},
    consistency::invariants::violations,
    support::{App, PASSWORD, Provider, Setup},
};

crate::for_each_database!(
    a_job_made_on_one_replica_is_run_and_read_on_another,
    a_token_from_before_a_block_stays_dead_on_every_replica,
    the_command_line_lists_and_cancels_jobs,
    a_user_who_is_being_deleted_gets_no_mail,
    a_logout_counts_on_every_replica,
    parallel_patches_wait_their_turn,
    failing_tasks_are_shown_and_retried,
    a_task_that_was_given_up_is_dismissed,
    the_audit_trail_is_read_by_its_filters,
    what_is_past_its_retention_is_removed,
);

const DAY: Duration = Duration::from_secs(86_400);

async fn pair(setup: Setup) -> (App, App) {
    let one = setup.set("RANDOM_PWD_GEN", "false").start().await;
    let other = one.replica().await;
    (one, other)
}

async fn audit(app: &App, options: &[&str]) -> Vec<Value> {
    let (status, output) = run(command(app, &[&["audit"], options].concat())).await;
    assert_eq!(status, 0, "{output}");
    let lines = output.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    lines.filter(|line| line["action"].is_string()).collect()
}

async fn a_job_made_on_one_replica_is_run_and_read_on_another(setup: Setup) {
    let (one, other) = pair(setup).await;
    let mut ids = one.import("", many_users(50)).await.ok()["inserted"].take();
    ids.as_array_mut().unwrap().push("0123456789abcdef01234567".into());
    let started = activate(&one, "", &ids).await;
    let route = format!("/jobs/bulk-activation/{}", started.json["jobId"].as_str().unwrap());
    assert_eq!(other.get(&route).await.ok()["status"], "pending");
    other.await_job(started).await;
    let job = one.get(&route).await.ok();
    assert_eq!(job["status"], "completed");
    assert_eq!(job["summary"], json!({ "failed": 1, "updated": 0, "inserted": 50, "total": 51 }));
    assert_eq!((violations(&one).await, one.journal().await), (vec![], vec![]));
}

async fn a_token_from_before_a_block_stays_dead_on_every_replica(setup: Setup) {
    let (one, other) = pair(setup).await;
    let id = one.create("ada", json!({})).await;
    let before = one.login("ada").await;
    other.userinfo(&before).await.ok();
    one.set(&id, json!({ "blocked": true })).await.ok();
    one.set(&id, json!({ "blocked": false })).await.ok();
    // Issued within the same second as the cut-off, which the token's own time cannot tell apart.
    let after = one.login("ada").await;
    assert_eq!([other.userinfo(&before).await.status, other.userinfo(&after).await.status], [401, 200]);
}

async fn the_command_line_lists_and_cancels_jobs(setup: Setup) {
    let app = setup.start().await;
    let ids = app.import("", many_users(2)).await.ok()["inserted"].take();
    let id = activate(&app, "", &ids).await.json["jobId"].as_str().unwrap().to_owned();
    for (arguments, status) in
        [(&["jobs"][..], "pending"), (&["jobs", "cancel", &id], "cancelled"), (&["jobs", "show", &id], "cancelled")]
    {
        let (_, output) = run(command(&app, arguments)).await;
        let job: Value = serde_json::from_str(output.lines().next().unwrap()).unwrap();
        assert_eq!((&job["jobId"], &job["status"]), (&json!(id), &json!(status)));
    }
    app.run_tasks().await;
    assert_eq!(app.provider().accounts().len(), 0);
}

async fn a_user_who_is_being_deleted_gets_no_mail(setup: Setup) {
    let app = setup.start().await;
    let id = app.post("/users/", App::new_user("ada", json!({}))).await.ok()["_id"].take();
    app.wire.inject(Matcher::to(Service::Auth0Client).method("DELETE"), Fault::Status(503), 100);
    assert_eq!(app.delete(&format!("/users/{}", id.as_str().unwrap())).await.json["code"], "change_pending");
    assert_eq!((app.run_tasks().await, app.provider().password_mails().len()), (1, 0));
}

async fn a_logout_counts_on_every_replica(setup: Setup) {
    let (one, other) = pair(setup.provider(Provider::Auth0)).await;
    one.create("ada", json!({})).await;
    let (ended, kept) = (one.login("ada").await, one.login("ada").await);
    assert!(one.post("/logout", json!({})).bearer(&ended.access).await.status < 300);
    assert_eq!([other.userinfo(&ended).await.status, other.userinfo(&kept).await.status], [401, 200]);
    // Two tabs refresh at once, through different replicas.
    assert_eq!(one.refresh(&kept).await.ok(), other.refresh(&kept).await.ok());
}

async fn parallel_patches_wait_their_turn(setup: Setup) {
    let (one, other) = pair(setup).await;
    let id = one.create("ada", json!({})).await;
    for round in 0..10 {
        let push = |n: usize| {
            let patch = json!({ "$push": { "roles": format!("r{round}-{n}") } });
            [&one, &other][n % 2].patch(&format!("/users/{id}"), patch).into_future()
        };
        assert!(join_all((0..20).map(push)).await.iter().all(|reply| reply.status == 200));
    }
    assert_eq!(one.user(&id).await["roles"].as_array().unwrap().len(), 200);
}

async fn failing_tasks_are_shown_and_retried(setup: Setup) {
    let app = setup.start().await;
    // The command has the real time, which must be before this one.
    app.clock.set(internals::Time::parse("2100-01-01").unwrap());
    let id = app.create("ada", json!({})).await;
    assert_eq!(run(command(&app, &["tasks"])).await.0, 0);
    app.wire.inject(Matcher::to(Service::Auth0Client).method("PATCH"), Fault::Status(503), 100);
    assert_eq!(app.set(&id, json!({ "blocked": true })).await.json["code"], "change_pending");
    app.wire.heal();

    let (status, listed) = run(command(&app, &["tasks"])).await;
    assert!(
        status == 1 && listed.contains(&format!("kind=intent subject={id} failures=1")) && listed.contains("503"),
        "{listed}"
    );
    assert!(run(command(&app, &["doctor"])).await.1.contains("muster tasks"));
    assert_eq!(run(command(&app, &["tasks", "retry", "no-such-task"])).await.0, 1);
    // An unfinished write is never given up, so it cannot be dismissed.
    let task = listed.lines().find(|line| line.contains("kind=intent")).unwrap().split(' ').next().unwrap();
    assert_eq!(run(command(&app, &["tasks", "dismiss", task])).await.0, 1);
    assert_eq!(app.run_tasks().await, 0);
    let (status, retried) = run(command(&app, &["tasks", "retry", "--all"])).await;
    assert!(status == 0 && retried.contains("Tasks that are now due: 1"), "{retried}");
    assert_eq!(app.run_tasks().await, 1);
    assert_eq!(violations(&app).await, [""; 0]);
}

async fn a_task_that_was_given_up_is_dismissed(setup: Setup) {
    let app = setup.start().await;
    app.post("/users/", App::new_user("ada", json!({}))).await.ok();
    app.wire.inject(Matcher::to(Service::Auth0Client).method("POST"), Fault::Status(503), 10);
    // As if it had been tried for days.
    match app.collection("tasks") {
        Some(tasks) => drop(tasks.update_many(doc! {}, doc! { "$set": { "attempts": 100_000 } }).await.unwrap()),
        None => app.execute("UPDATE tasks SET attempts = 100000").await,
    }
    app.run_tasks().await;
    assert!(run(command(&app, &["tasks"])).await.1.contains("given up"));
    let (status, output) = run(command(&app, &["tasks", "dismiss", "--all"])).await;
    assert!(status == 0 && output.contains("Tasks removed: 1"), "{output}");
    assert_eq!((app.tasks().await.len(), audit(&app, &["--action", "task.dismissed"]).await.len()), (0, 1));
    assert_eq!(run(command(&app, &["audit", "--action", "task.dismised"])).await.0, 2);
}

async fn the_audit_trail_is_read_by_its_filters(setup: Setup) {
    let (one, other) = pair(setup).await;
    one.import("", many_users(250)).await.ok();
    one.clock.advance(DAY);
    let id = other.create("ada", json!({})).await;
    one.clock.advance(Duration::from_millis(2));
    one.set(&id, json!({ "blocked": true })).header("miauserid", "auth0|boss").header("x-request-id", "r-1").await.ok();

    let all = audit(&one, &["--limit", "1000"]).await;
    assert_eq!(all.len(), 252);
    assert!(all.is_sorted_by(|newer, older| newer["id"].as_i64() > older["id"].as_i64()));
    let newest = json!([all[0]["action"], all[0]["actor"], all[0]["subject"], all[0]["fields"], all[0]["requestId"]]);
    assert_eq!(newest, json!(["user.blocked", "auth0|boss", id, ["blocked"], "r-1"]));
    assert_eq!(audit(&one, &["--subject", &id]).await, all[..2]);
    assert_eq!(audit(&one, &["--from", "2027-01-02", "--action", "user.created"]).await, all[1..2]);
    assert_eq!(audit(&one, &["--actor", "auth0|boss"]).await, all[..1]);
    assert_eq!(audit(&one, &["--to", "2027-01-02", "--limit", "3"]).await, all[2..5]);
}

async fn what_is_past_its_retention_is_removed(setup: Setup) {
    let app = setup.start().await;
    let ids = app.import("", many_users(2)).await.ok()["inserted"].take();
    let route = format!("/jobs/bulk-activation/{}", app.await_job(activate(&app, "", &ids).await).await);
    let id = app.create("ada", json!({ "password": PASSWORD, "expirationDate": "2100-01-01" })).await;
    internals::clean_up(&app.service).await.unwrap();
    assert_eq!((app.get(&route).await.status, audit(&app, &[]).await.len()), (200, 7));

    app.clock.advance(366 * DAY);
    app.set(&id, json!({ "name": "Ada" })).await.ok();
    internals::clean_up(&app.service).await.unwrap();
    assert_eq!((app.get(&route).await.status, audit(&app, &[]).await.len()), (404, 1));
    assert_eq!(violations(&app).await, [""; 0]);
}

//! The three kinds of job.

use std::time::Duration;

use muster_mocks::{Fault, Matcher, Service};
use serde_json::{Value, json};

use super::import::many_users;
use crate::{
    consistency::invariants::violations,
    support::{App, PASSWORD, Provider, Request, Setup, each},
};

crate::for_each_pair!(import_then_activate_then_mail);

fn fast(setup: Setup) -> Setup {
    setup.set("AUTH0_BULK_CHANGE_PASSWORD_RATE_LIMIT_PER_SECOND", "100000")
}

pub fn activate(app: &App, query: &str, ids: &Value) -> Request {
    let entries = ids.as_array().unwrap().iter().map(|id| json!({ "filter": { "userId": id } }));
    app.post(&format!("/jobs/bulk-activation{query}"), entries.collect())
}

async fn import_then_activate_then_mail(setup: Setup) {
    let app = fast(setup).rond().start().await;
    let file = "userGroup;email;roles;blocked\nuser;ada@example.com;[a, b];\nuser;bruno@example.com;;true\nuser;carla@example.com;;\n";
    let mut ids = app.import("", file).await.ok()["inserted"].take();
    let active = app.create("dario", json!({})).await;
    ids.as_array_mut().unwrap().extend([json!(active), json!("0123456789abcdef01234567"), json!("nonsense")]);

    let started = activate(&app, "", &ids).await;
    let route = format!("/jobs/bulk-activation/{}", started.json["jobId"].as_str().unwrap());
    let pending = app.get(&route).await.ok();
    assert_eq!(
        json!([pending["status"], pending["progress"], pending["jobCreatedAt"]]),
        json!(["pending", { "done": 0, "total": 6 }, "2027-01-01T00:00:00.000Z"])
    );
    let job = app.finish_job(started).await;
    assert_eq!(
        (&job["status"], &job["summary"]),
        (&json!("completed"), &json!({ "failed": 2, "updated": 1, "inserted": 3, "total": 6 }))
    );
    assert_eq!(
        (&job["failures"][1]["userId"], &job["failures"][1]["errors"][0]["code"]),
        (&json!("nonsense"), &json!("USER_NOT_FOUND"))
    );
    assert_eq!((app.get(&route).await.ok(), violations(&app).await, app.journal().await), (job, vec![], vec![]));
    let again = app.finish_job(activate(&app, "?upsert=false", &json!([ids[0]])).await).await;
    assert_eq!(again["failures"][0]["errors"][0]["code"], "DUPLICATED_USER");

    let ada = app.account_of(ids[0].as_str().unwrap()).await;
    let started = app.post("/jobs/change-password/bulk", json!({ "authUsersIds": [ada, "auth0|nobody", ada] })).await;
    app.get(&format!("/jobs/bulk-activation/{}", started.json["jobId"].as_str().unwrap()))
        .await
        .error(404, "job_not_found");
    let job = app.finish_job(started).await;
    assert_eq!(
        json!([job["summary"], job["completed"]]),
        json!([{ "failed": 1, "completed": 1, "total": 2 }, [{ "authUserId": ada }]])
    );
    assert_eq!(each(&job["failures"], "authUserId"), ["auth0|nobody"]);
    match app.outside_provider() {
        Some(provider) => assert_eq!(provider.password_mails().len(), 1),
        None => {
            app.post("/account/set-password", json!({ "token": app.mailed_token(), "newPassword": PASSWORD }))
                .await
                .no_content();
            app.login("ada").await;
        }
    }
}

#[tokio::test]
async fn a_large_activation_is_split_into_files_that_auth0_takes() {
    for provider in [Provider::Auth0, Provider::Auth0Client] {
        let app = Setup::new().provider(provider).start().await;
        let stranger = app.provider().add_account("u7@example.com", PASSWORD);
        let long_names = (0..1500).fold("userGroup,email,username\n".into(), |file: String, n| {
            file + &format!("user,u{n}@example.com,{n:0>140}\n")
        });
        let ids = app.import("", long_names).await.ok()["inserted"].take();
        let submissions = || Matcher::any().method("POST").path("*import*");
        app.wire.inject(submissions(), Fault::Status(429), 1);
        let job = app.finish_job(activate(&app, "", &ids).await).await;
        assert_eq!(job["summary"], json!({ "failed": 1, "updated": 0, "inserted": 1499, "total": 1500 }), "{job}");
        app.wire.verify(submissions(), 3);
        app.wire.verify(Matcher::any().method("POST").path("*/users"), 0);
        assert_eq!((&job["failures"][0]["userId"], app.provider().accounts().len()), (&ids[7], 1500));
        assert_eq!(app.provider().account(&stranger).unwrap().password.as_deref(), Some(PASSWORD));
    }
}

#[tokio::test]
async fn a_provider_import_that_fails_or_is_not_offered_gives_way_to_single_calls() {
    for offered in [true, false] {
        let app = Setup::new().provider(Provider::Auth0Client).start().await;
        app.wire.inject(
            Matcher::to(Service::Auth0Client).path("/users/import"),
            Fault::Status(404),
            usize::from(!offered),
        );
        let started = activate(&app, "", &app.import("", many_users(3)).await.ok()["inserted"]).await;
        app.run_tasks().await;
        muster_mocks::Auth0Tenant::fail_imports(app.auth0_client.as_ref().unwrap());
        assert_eq!(app.finish_job(started).await["summary"]["inserted"], 3);
        app.wire.verify(Matcher::any().method("POST").path("/users"), 3);
    }
}

#[tokio::test]
async fn users_who_change_while_the_provider_imports_end_up_right() {
    let app = Setup::new().provider(Provider::Auth0).start().await;
    let ids = app.import("", many_users(3)).await.ok()["inserted"].take();
    let started = activate(&app, "", &ids).await;
    app.run_tasks().await;
    app.delete(&format!("/users/{}", ids[0].as_str().unwrap())).await.no_content();
    app.set(ids[1].as_str().unwrap(), json!({ "blocked": true, "email": "new@example.com" })).await.ok();
    assert_eq!(app.finish_job(started).await["summary"]["inserted"], 2);
    app.pass(Duration::from_secs(60)).await;
    assert_eq!((violations(&app).await, app.provider().accounts().len()), (vec![], 2));
}

#[tokio::test]
async fn an_import_job_gives_the_same_report_and_leaves_no_file() {
    let app = Setup::new().set("USER_IMPORT_BATCH_SIZE", "7").start().await;
    let file = many_users(20) + "user,nonsense\n";
    let submit = |file: &str| app.request("POST", "/jobs/import").upload(file, &[]);
    submit("email\nada@example.com\n").await.error(400, "missing_group");
    let dry = app.import("dryRun=true", &file).await.ok();
    let job = app.replica().await.finish_job(submit(&file).await).await;
    assert_eq!(
        (&job["invalid"], job["inserted"].as_array().unwrap().len(), app.count().await),
        (&dry["invalid"], 20, 20)
    );
    assert!(app.column("SELECT job_id FROM job_chunks").await.is_empty());

    app.clock.advance(Duration::from_secs(31 * 86_400));
    muster::internals::clean_up(&app.service).await.unwrap();
    assert_eq!((app.get("/jobs/").await.ok(), app.column("SELECT job_id FROM job_results").await), (json!([]), vec![]));
}

#[tokio::test]
async fn jobs_are_listed_and_cancelled_and_fail_in_the_end() {
    let app = Setup::new().crud().provider(Provider::Keycloak).start().await;
    let ids = app.import("", many_users(2)).await.ok()["inserted"].take();
    let started = activate(&app, "", &ids).await;
    let cancel = format!("/jobs/{}/cancel", started.json["jobId"].as_str().unwrap());
    assert_eq!(each(&app.get("/jobs/?status=pending").await.ok(), "kind"), ["bulk-activation"]);
    app.post(&cancel, json!({})).await.ok();
    app.post(&cancel, json!({})).await.error(409, "job_ended");
    assert_eq!((&app.finish_job(started).await["status"], app.provider().accounts().len()), (&json!("cancelled"), 0));

    // The accounts are made, and the store never takes their ids.
    app.wire.inject(Matcher::to(Service::Crud).method("PATCH"), Fault::Status(500), 1000);
    let started = activate(&app, "", &ids).await;
    for _ in 0..25 {
        app.pass(Duration::from_secs(300)).await;
    }
    let job = app.finish_job(started).await;
    assert!(job["status"] == "failed" && job["error"].as_str().unwrap().contains("CRUD PATCH /users/bulk"), "{job}");
    app.recover().await;
    assert!(app.provider().accounts().is_empty());
    for body in [json!([]), json!([{ "filter": {} }]), json!({})] {
        app.post("/jobs/bulk-activation", body).await.error(400, "invalid_body");
    }
}

#[tokio::test]
async fn password_mails_keep_to_the_rate_while_other_work_goes_on() {
    let app = Setup::new()
        .provider(Provider::Auth0Client)
        .set("AUTH0_BULK_CHANGE_PASSWORD_RATE_LIMIT_PER_SECOND", "0.01")
        .start()
        .await;
    let mut accounts = Vec::new();
    for name in ["ada", "bruno"] {
        accounts.push(app.account_of(&app.create(name, json!({})).await).await);
    }
    let expiring = app.create("carla", json!({ "expirationDate": app.date_in(Duration::from_secs(1)) })).await;
    for _ in 0..3 {
        app.post("/jobs/change-password/bulk", json!({ "authUsersIds": accounts })).await.expect(202);
    }
    let _workers = tokio_util::task::AbortOnDropHandle::new(tokio::spawn(muster::internals::run_workers(
        app.service.clone(),
        muster::internals::task_handlers(),
        Default::default(),
    )));
    crate::support::eventually(async || !app.provider().password_mails().is_empty()).await;
    app.clock.advance(Duration::from_secs(1));
    crate::support::eventually(async || app.user(&expiring).await["blocked"] == true).await;
    app.login("ada").await;
    assert_eq!(app.provider().password_mails().len(), 1);
}

#[tokio::test]
async fn an_activation_does_not_link_a_user_who_is_being_deleted() {
    let app = Setup::new().crud().provider(Provider::Keycloak).start().await;
    let ids = app.import("", many_users(2)).await.ok()["inserted"].take();
    app.wire.inject(Matcher::to(Service::Crud).method("DELETE"), Fault::Status(500), 1000);
    app.delete(&format!("/users/{}", ids[0].as_str().unwrap())).await.error(500, "change_pending");
    let job = app.finish_job(activate(&app, "", &ids).await).await;
    assert_eq!(job["summary"]["failed"], 1, "{job}");
    app.wire.heal();
    app.recover().await;
    assert_eq!((violations(&app).await, app.provider().accounts().len()), (vec![], 1));
}

#[tokio::test]
async fn a_busy_user_only_delays_an_activation() {
    let app = Setup::new().start().await;
    let ids = app.import("", many_users(3)).await.ok()["inserted"].take();
    let until = app.service.now() + Duration::from_secs(60);
    app.execute(&format!("INSERT INTO leases VALUES ('user:{}', 'another', {})", ids[1].as_str().unwrap(), until.0))
        .await;
    let started = activate(&app, "", &ids).await;
    app.run_tasks().await;
    let failing = app.get("/tasks/").await.ok();
    assert!(failing[0]["lastError"].as_str().unwrap().contains("still working on the same thing"), "{failing}");

    app.clock.set(until);
    let job = app.finish_job(started).await;
    assert_eq!(json!([job["status"], job["summary"]["inserted"]]), json!(["completed", 3]));
    assert_eq!(violations(&app).await, [""; 0]);
}

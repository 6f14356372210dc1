//! Real processes under mixed load, killed with SIGKILL at random. On SQLite there is one. On PostgreSQL and
//! MongoDB there are two, and the server is restarted once if `MUSTER_TEST_DATABASE_RESTART` gives the command.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeSet,
    process::Command,
    time::Duration,
};

use futures_util::future::join_all;
use muster::internals::Time;
use serde_json::{Value, json};

use super::binary::{Server, client, command, run};
use crate::{
    consistency::{invariants, model::Operation},
    support::{App, Dice, ManualClock, PASSWORD, Queued, Reply, Setup, eventually},
};

const KILLS: usize = 6;
const IMPORTED: usize = 600;

crate::for_setups!(nothing_is_lost_or_orphaned:
    alone = Setup::new(),
    in_front_of_services = Setup::new().crud().provider(Provider::Auth0Client).rond().timer(),
    #[ignore = "needs MUSTER_TEST_MONGODB_URL"]
    mongodb = Setup::platform().mongodb().rond().timer().set("RANDOM_PWD_GEN", "false"),
);

struct Load<'a> {
    app: &'a App,
    urls: RefCell<Vec<String>>,
    http: reqwest::Client,
    has_promised: Cell<bool>,
    stopping: Cell<bool>,
}

/// What Muster acknowledged.
#[derive(Default)]
struct Promises {
    expiring: Vec<String>,
    mailed: Vec<String>,
    deleted: Vec<String>,
}

impl Load<'_> {
    /// `None` if there was no answer, or no success.
    async fn send(&self, dice: &mut Dice, (method, target, body): (&str, String, Value)) -> Option<Value> {
        let url = dice.pick(&self.urls.borrow()) + &target;
        let request = self.http.request(method.parse().unwrap(), url).bearer_auth(&self.app.root_key).json(&body);
        match request.send().await {
            Ok(answer) if answer.status().is_success() => {
                Some(serde_json::from_slice(&answer.bytes().await.ok()?).unwrap_or_default())
            }
            _ => {
                tokio::time::sleep(Duration::from_millis(20)).await;
                None
            }
        }
    }

    async fn work(&self, seed: u64) -> Promises {
        let (dice, mut promises) = (&mut Dice::new(seed), Promises::default());
        for number in (0..500).take_while(|_| !self.stopping.get()) {
            let email = format!("w{seed}n{number}@example.com");
            let expires = number % 2 == 0;
            let mut user = json!({ "userGroup": "user", "email": email, "roles": ["x"] });
            let expiry = self.app.service.now() + Duration::from_secs(5);
            if expires {
                user["expirationDate"] = expiry.into();
            }
            let Some(created) = self.send(dice, ("POST", format!("/users/?sendResetPwdEmail={expires}"), user)).await
            else {
                continue;
            };
            let id = created["_id"].as_str().unwrap().to_owned();
            if expires {
                promises.expiring.push(id);
                // A user who has expired by the time of their creation is sent nothing.
                promises.mailed.extend((self.app.service.now() < expiry).then_some(email));
                self.has_promised.set(self.has_promised.get() || !promises.mailed.is_empty());
                continue;
            }
            for operation in [(); 4].map(|()| Operation::random(dice)) {
                if self.send(dice, operation.call(&id)).await.is_some() && matches!(operation, Operation::Delete) {
                    promises.deleted.push(id.clone());
                }
            }
        }
        promises
    }
}

async fn start(app: &App, replica: usize) -> Server {
    let mut muster = command(app, &[]);
    muster.env("MUSTER_PUBLIC_URL", "https://id.example.com").env("USER_IMPORT_BATCH_SIZE", (10 + replica).to_string());
    Server::start(muster).await
}

async fn havoc(load: &Load<'_>, servers: &mut [Server]) {
    let dice = &mut Dice::new(5);
    eventually(async || load.has_promised.get()).await;
    for kill in 0..KILLS {
        tokio::time::sleep(Duration::from_millis(200 + dice.below(500) as u64)).await;
        let replica = dice.below(servers.len());
        servers[replica].child.kill().unwrap();
        if let Some(restart) = std::env::var("MUSTER_TEST_DATABASE_RESTART").ok().filter(|_| kill == KILLS / 2) {
            let mut shell = Command::new("bash");
            shell.arg("-c").arg(restart);
            assert_eq!(run(shell).await.0, 0);
        }
        servers[replica] = start(load.app, replica).await;
        load.urls.borrow_mut()[replica] = servers[replica].url.clone();
    }
    load.stopping.set(true);
}

async fn nothing_is_lost_or_orphaned(setup: Setup) {
    // This process only looks on: it runs no worker.
    let app = App::start(setup.world(ManualClock::real()).await.into()).await;
    let replicas = if app.settings.contains_key("MUSTER_DATABASE_URL") || app.mongodb.is_some() { 2 } else { 1 };
    let mut servers = join_all((0..replicas).map(|replica| start(&app, replica))).await;
    let load = Load {
        app: &app,
        urls: servers.iter().map(|server| server.url.clone()).collect::<Vec<_>>().into(),
        http: client(),
        has_promised: false.into(),
        stopping: false.into(),
    };

    app.create("ada", json!({})).await;
    let login = load
        .http
        .post(format!("{}/oauth/token", servers[0].url))
        .json(&json!({ "username": "ada@example.com", "password": PASSWORD }));
    let tokens: Value = login.send().await.unwrap().json().await.unwrap();
    let file = |name: &str| {
        (0..IMPORTED)
            .fold("userGroup,email\n".to_owned(), |file, row| file + &format!("user,{name}{row}@example.com\n"))
    };
    let waiting = app.import("", file("waiting")).await.ok()["inserted"].take();
    let job_id = |started: Reply| started.expect(202).json["jobId"].as_str().unwrap().to_owned();
    let mut jobs =
        vec![format!("/jobs/bulk-activation/{}", job_id(crate::bulk::jobs::activate(&app, "", &waiting).await))];
    // An import job takes an operator, and so SQL.
    let imported = if app.mongodb.is_some() { 0 } else { IMPORTED };
    if imported > 0 {
        jobs.push(format!("/jobs/{}", job_id(app.request("POST", "/jobs/import").upload(file("row"), &[]).await)));
    }

    let (promises, ()) = tokio::join!(join_all((0..4).map(|seed| load.work(seed))), havoc(&load, &mut servers));
    // Second looks come later still, and change nothing here, where no call is late.
    let is_settled = |task: &Queued| match task.kind.as_str() {
        "expire" => task.run_at > Time::parse("2190-01-01"),
        kind => kind == "sweep" || task.payload.contains(r#""second_look":true"#),
    };
    eventually(async || app.tasks().await.iter().all(is_settled)).await;
    assert_eq!(invariants::violations(&app).await, [""; 0]);

    let userinfo = load
        .http
        .get(format!("{}/userinfo", servers[replicas - 1].url))
        .bearer_auth(tokens["accessToken"].as_str().unwrap());
    assert_eq!(userinfo.send().await.unwrap().status(), 200);
    for job in jobs {
        let summary = app.get(&job).await.ok()["summary"].take();
        assert_eq!(summary, json!({ "failed": 0, "updated": 0, "inserted": IMPORTED, "total": IMPORTED }));
    }
    let records = invariants::records(&app).await;
    assert_eq!(records.iter().filter(|record| record["email"].as_str().unwrap().starts_with("row")).count(), imported);
    let record = |id: &str| records.iter().find(|record| record["_id"] == id);
    let mailed: Vec<String> = match app.outside_provider() {
        Some(provider) => provider.password_mails().into_iter().map(|mail| mail.email).collect(),
        None => app
            .mails()
            .iter()
            .map(|mail| mail.split("To: ").nth(1).unwrap().lines().next().unwrap().to_owned())
            .collect(),
    };
    for promised in promises {
        assert!(promised.deleted.iter().all(|id| record(id).is_none()));
        assert!(promised.expiring.iter().all(|id| record(id).unwrap()["blocked"] == true));
        assert!(promised.mailed.iter().all(|email| mailed.contains(email)));
    }
    // Each process sends two at a time, and the database's restart is a kill for both replicas.
    assert!(mailed.len() - BTreeSet::from_iter(&mailed).len() <= 2 * (KILLS + 2));
    app.clock.advance(Duration::from_secs(4 * 3600));
    app.recover().await;
}

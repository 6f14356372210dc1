//! The fault matrix. For each scenario it discovers the calls that are made, and injects every kind of fault at
//! each. Whatever calls follow a fault, in the undo or in recovery, then get a fault as well: one kind each
//! in turn, or every kind if `MUSTER_TEST_ALL_PAIRS` is set.

use std::{collections::HashSet, sync::Arc, time::Duration};

use muster::internals::{self, Sql};
use muster_mocks::Mock;
use serde_json::{Value, json};

use super::{
    faults::{Call, Kind, Saboteur, UPSTREAM_TIMEOUT},
    invariants::{self, STRANGER},
    scenarios::{Given, SCENARIOS, Scenario},
};
use crate::support::{App, Reply, Setup};

crate::for_setups!(no_fault_leaves_an_orphan:
    embedded_builtin = Setup::new().set("AUTH_HARD_DELETE", "false"),
    embedded_keycloak = Setup::new().provider(Provider::Keycloak),
    crud_auth0_client = Setup::new().rond_with_collection().provider(Provider::Auth0Client),
    crud_auth0 = Setup::new().crud().provider(Provider::Auth0).set("AUTH_HARD_DELETE", "false"),
    #[ignore = "needs MUSTER_TEST_MONGODB_URL"]
    mongodb = Setup::platform().mongodb(),
);

/// Within the 20 seconds in which a dead process's work is to be taken up, and before any second look.
const UNTIL_RECOVERY: Duration = Duration::from_secs(16);

struct Rig {
    app: App,
    saboteur: Arc<Saboteur>,
    cases: usize,
    recovers: bool,
}

struct Trial {
    calls: Vec<Call>,
    /// The request succeeded, and its change is in the record.
    succeeded: bool,
    violations: Vec<String>,
}

impl Rig {
    async fn start(setup: Setup, recovers: bool) -> Self {
        let timeout = format!("{}ms", UPSTREAM_TIMEOUT.as_millis());
        let mut world = setup
            .rond()
            .timer()
            .set("MUSTER_UPSTREAM_TIMEOUT", &timeout)
            .world(crate::support::ManualClock::frozen())
            .await;
        world.settings.entry("AUTH_HARD_DELETE".into()).or_insert("true".into());
        let has_sql = !world.settings.contains_key("MONGODB_URL");
        if has_sql {
            world.settings.insert("MUSTER_SIGNUP_GROUP".into(), "user".into());
        }
        let app = App::start(Arc::new(world)).await;
        let properties = json!({ "email": { "type": "string" }, "username": { "type": "string" }, "name": { "type": "string", "x-muster-self-service": true } });
        if has_sql {
            app.put("/groups/user", json!({ "crudSchema": { "properties": properties } })).await.ok();
        }
        Self { saboteur: Saboteur::install(&app), app, cases: 0, recovers }
    }

    /// Empties the stores, and fills the caches so that every case begins alike.
    async fn clear(&self) {
        let app = &self.app;
        app.lose_state().await;
        let tables = ["users", "user_logins", "user_counts", "identities", "throttles"];
        app.backends
            .db
            .write(tables.map(|table| Sql::default().with_text(format!("DELETE FROM {table}")).into()).into())
            .await
            .unwrap();
        if !app.settings.contains_key("MUSTER_DATABASE_URL") {
            let text = "INSERT INTO user_trigrams (user_trigrams) VALUES ('delete-all')";
            app.execute(text).await;
        }
        for record in app.crud.iter().flat_map(|crud| crud.documents("/users")) {
            app.crud().remove("/users", record["_id"].as_str().unwrap());
        }
        for account in app.outside_provider().iter().flat_map(|provider| provider.accounts()) {
            app.provider().remove_account(&account.id);
        }
        let _ = std::fs::remove_dir_all(app.dir.path().join("data/mail"));
        app.rond().reset();
        app.timer().reset();
        // To the start of a day, so that no cache runs out at a different call in each case.
        app.clock.advance(Duration::from_millis(86_400_000 - app.service.now().0 as u64 % 86_400_000));
        app.backends.identity.check().await.unwrap();
        app.backends.identity.find("auth0|nobody", &Default::default()).await.unwrap();
        app.backends.catalog.groups().await.unwrap();
        app.backends.store.id_kind().await.unwrap();
        for field in ["email", "username"] {
            app.backends.store.matching(field).await.unwrap();
        }
    }

    /// `None` if the scenario does not exist with this provider.
    async fn run(&mut self, scenario: &Scenario, faults: &[(Call, Kind)]) -> Option<Trial> {
        self.clear().await;
        let app = &self.app;
        let subject = scenario.given.prepare(app, self.cases).await?;
        self.cases += 1;
        self.saboteur.arm(app, faults);
        let reply = self.saboteur.run(app, (scenario.request)(app, &subject).into_future()).await;
        // A job's first steps, and recovery's first attempt, run with the faults still armed.
        for pause in [Duration::ZERO, UNTIL_RECOVERY].into_iter().filter(|_| self.recovers) {
            // A lease that was left behind lapses by the test's clock, so a task would wait for it in vain.
            app.clock.advance(if app.has_leases().await { UNTIL_RECOVERY } else { pause });
            let service = app.service.clone();
            self.saboteur
                .run(app, async move { internals::run_due(&service, &internals::task_handlers()).await })
                .await;
            app.wire.land_late_requests().await;
        }
        let calls = self.saboteur.disarm(app);
        app.wire.land_late_requests().await;

        let mut violations = Vec::new();
        if self.recovers {
            violations.extend(self.recover().await);
        }
        violations.extend(invariants::violations(app).await);
        let records = invariants::records(app).await;
        violations.extend(broken_promise(scenario, reply.as_ref(), records.first().unwrap_or(&Value::Null)));
        let strangers = invariants::accounts(app).await.into_iter().filter(|account| account.id == subject.account);
        let is_intact =
            strangers.filter(|account| account.email.as_ref().is_some_and(|email| email.starts_with(STRANGER))).count()
                == 1;
        violations
            .extend((scenario.given == Given::Stranger && !is_intact).then(|| "the stranger's account is gone".into()));
        violations.extend((records.len() > 1).then(|| "a second record".into()));
        let is_applied = (scenario.applied)(records.first().unwrap_or(&Value::Null));
        let succeeded = is_applied && reply.is_some_and(|reply| reply.status < 300);
        Some(Trial { calls, succeeded, violations })
    }

    async fn recover(&self) -> Option<String> {
        let soon = self.app.service.now() + Duration::from_secs(4 * 3600);
        let waiting = async || self.app.tasks().await.into_iter().find(|task| task.run_at.is_some_and(|at| at < soon));
        for minutes in [1, 1, 1, 1, 5, 200, 1, 1] {
            waiting().await?;
            self.app.pass(Duration::from_secs(60 * minutes)).await;
        }
        waiting().await.map(|task| format!("the queue does not empty: {task:?}"))
    }
}

/// What was acknowledged is there, and a creation that was refused is not.
fn broken_promise(scenario: &Scenario, reply: Option<&Reply>, record: &Value) -> Option<String> {
    let reply = reply?;
    let row_failed = reply.json["invalid"].get(0).is_some();
    let promised = (reply.status < 300 && !row_failed) || reply.json["code"] == "change_pending";
    let applied = (scenario.applied)(record);
    let is_broken = if promised { !applied } else { applied && scenario.undone_on_error };
    is_broken.then(|| format!("answered {} {}, and the record is {record}", reply.status, reply.text()))
}

/// Gives every violation, each with the faults that led to it.
async fn explore(rig: &mut Rig, scenario: &Scenario) -> Vec<String> {
    // What Muster learns of a CRUD collection is cached by the real time, so any one run may make a few more calls.
    let (Some(first), Some(second)) = (rig.run(scenario, &[]).await, rig.run(scenario, &[]).await) else {
        return Vec::new();
    };
    let clean = std::cmp::min_by_key(first, second, |trial| trial.calls.len());
    let (mut found, mut tried_again) = (Vec::new(), HashSet::new());
    let mut report = |faults: &[(Call, Kind)], trial: &Trial| {
        found
            .extend(trial.violations.iter().map(|violation| format!("{} with {faults:?}: {violation}", scenario.name)));
    };
    report(&[], &clean);
    assert!(clean.calls.len() >= 3, "{} makes only the calls {:?}", scenario.name, clean.calls);
    let is_duplicate = scenario.given == Given::Stranger && scenario.route == "POST /users/";
    assert_eq!(clean.succeeded, !is_duplicate, "{} without faults", scenario.name);
    let all_pairs = std::env::var_os("MUSTER_TEST_ALL_PAIRS").is_some();
    for (place, call) in clean.calls.iter().enumerate() {
        for kind in call.kinds() {
            let first = (call.clone(), *kind);
            let was_reached = |trial: &Trial| *kind == Kind::Refused || trial.calls.contains(call);
            let mut trial = rig.run(scenario, std::slice::from_ref(&first)).await.unwrap();
            report(std::slice::from_ref(&first), &trial);
            if !was_reached(&trial) {
                trial = rig.run(scenario, std::slice::from_ref(&first)).await.unwrap();
                report(std::slice::from_ref(&first), &trial);
            }
            assert!(was_reached(&trial), "{}: the fault at {call:?} was never met", scenario.name);
            // A refused call takes no place in the count, and its service stays down through the undo anyway.
            let later = trial.calls.iter().skip(place + 1).filter(|_| *kind != Kind::Refused && rig.recovers);
            let mut seen: Vec<&str> = Vec::new();
            for later in later.collect::<Vec<_>>() {
                seen.push(&later.name);
                // The same call in the same part of the undo is not repeated for each first fault.
                let is_after_death = matches!(kind, Kind::DeathBefore | Kind::DeathAfter);
                if tried_again.insert((
                    later.name.clone(),
                    seen.iter().filter(|name| **name == later.name).count(),
                    is_after_death,
                )) {
                    let turn = (tried_again.len() + scenario.name.len()) % later.kinds().len();
                    for second in if all_pairs { later.kinds() } else { &later.kinds()[turn..=turn] } {
                        let faults = [first.clone(), (later.clone(), *second)];
                        report(&faults, &rig.run(scenario, &faults).await.unwrap());
                    }
                }
            }
        }
    }
    found
}

async fn no_fault_leaves_an_orphan(setup: Setup) {
    let (mut rig, mut found) = (Rig::start(setup, true).await, Vec::new());
    let only = std::env::var("MUSTER_TEST_SCENARIO").unwrap_or_default();
    let has_sql = rig.app.mongodb.is_none();
    for scenario in
        SCENARIOS.iter().filter(|scenario| scenario.name.contains(&only) && (has_sql || !scenario.needs_sql()))
    {
        let before = rig.cases;
        let violations = explore(&mut rig, scenario).await;
        // The built-in provider has no strangers. Any other scenario has three calls or more, with four faults each.
        let is_impossible = scenario.given == Given::Stranger && rig.app.outside_provider().is_none();
        assert!(is_impossible || rig.cases - before > 12, "{} ran {} cases", scenario.name, rig.cases - before);
        println!("{}: {} cases so far, {:?}", scenario.name, rig.cases, violations.first());
        found.extend(violations);
    }
    assert!(
        rig.cases > 0 && found.is_empty(),
        "{} violations in {} cases:\n{}",
        found.len(),
        rig.cases,
        found[..found.len().min(12)].join("\n")
    );
}

#[tokio::test]
async fn without_recovery_the_matrix_finds_orphans() {
    let mut rig = Rig::start(Setup::new().crud().provider(crate::support::Provider::Auth0Client), false).await;
    let found = explore(&mut rig, &SCENARIOS[0]).await.join("\n");
    assert!(found.contains("orphan account") && found.contains("orphan record"), "{found}");
}

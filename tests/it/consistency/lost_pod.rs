//! A pod dies at each call of a write, and its journal goes with it. Doing the work again must heal what it left.

use std::{sync::Arc, time::Duration};

use muster::internals::{self, reconcile::survey};
use serde_json::json;

use super::{
    faults::{Call, Kind, Saboteur},
    invariants::{records, violations},
};
use crate::{
    bulk::jobs::activate,
    support::{App, PASSWORD, Setup},
};

macro_rules! for_remote_providers {
    ($($test:ident),+) => {$(
        crate::for_setups!($test:
            auth0_client = Setup::platform(),
            auth0_client_with_ids_of_its_own = Setup::platform().adjust(|setup| setup.auth0_client.ignores_user_id = true),
            auth0 = Setup::platform().provider(Provider::Auth0),
            keycloak = Setup::platform().provider(Provider::Keycloak),
        );
    )+};
}

for_remote_providers!(
    doing_the_work_again_heals,
    a_leftover_gets_the_password_and_block_of_today,
    an_account_that_is_not_the_users_own_is_never_claimed
);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Work {
    Create,
    Register,
    Activate,
    Reconcile,
}

async fn postponed(app: &App, name: &str) -> String {
    let user = json!({ "userGroup": "user", "email": format!("{name}@example.com") });
    app.post("/users/?postponeAuthUserCreation=true", user).await.ok()["_id"].as_str().unwrap().into()
}

/// Does the work until the fault kills the pod, and returns the calls that were made.
async fn lose_pod(
    app: &Arc<App>,
    saboteur: &Arc<Saboteur>,
    work: Work,
    name: &str,
    faults: &[(Call, Kind)],
) -> Vec<Call> {
    // Every cache has run out, so that each run makes the same calls.
    app.clock.advance(Duration::from_secs(3 * 86_400));
    let request = match work {
        Work::Create => app.post("/users/?sendResetPwdEmail=false", App::new_user(name, json!({}))),
        Work::Register => {
            app.post("/users/register?sendResetPwdEmail=false", json!({ "_id": postponed(app, name).await }))
        }
        _ => activate(app, "", &json!([postponed(app, name).await])),
    };
    saboteur.arm(app, faults);
    let pod = app.clone();
    let steps = async move {
        request.await;
        for _ in 0..4 {
            internals::run_due(&pod.service, &internals::task_handlers()).await.unwrap();
            pod.clock.advance(Duration::from_secs(2));
        }
    };
    saboteur.run(app, steps).await;
    let calls = saboteur.disarm(app);
    app.lose_state().await;
    // The provider finishes its import.
    app.clock.advance(Duration::from_secs(10));
    calls
}

async fn heal(app: &App, work: Work, id: &str) {
    match work {
        Work::Register => {
            let reply = app.post("/users/register?sendResetPwdEmail=false", json!({ "_id": id })).await;
            assert!(reply.status < 300 || reply.json["code"] == "already_registered", "{}", reply.text());
        }
        Work::Activate => drop(app.await_job(activate(app, "", &json!([id])).await).await),
        _ => {
            for drift in survey(&app.service).await.unwrap().drift {
                drift.repair(&app.service).await.unwrap_or_else(|| panic!("{:?} is not repaired", drift.kind)).unwrap();
            }
        }
    }
}

async fn doing_the_work_again_heals(setup: Setup) {
    let app = Arc::new(setup.start().await);
    let saboteur = Saboteur::install(&app);
    let mut number = 0;
    for lost in [Work::Create, Work::Register, Work::Activate] {
        let mut broken = 0;
        // The very first run also sets the provider up.
        lose_pod(&app, &saboteur, lost, &format!("first{number}"), &[]).await;
        let calls = lose_pod(&app, &saboteur, lost, &format!("second{number}"), &[]).await;
        for call in calls.iter().filter(|call| call.service.is_some()) {
            for again in [Work::Register, Work::Activate, Work::Reconcile] {
                number += 1;
                let email = format!("user{number}@example.com");
                lose_pod(&app, &saboteur, lost, &format!("user{number}"), &[(call.clone(), Kind::DeathAfter)]).await;
                broken += usize::from(!violations(&app).await.is_empty());
                let Some(record) = records(&app).await.into_iter().find(|record| record["email"] == email) else {
                    continue;
                };
                let id = record["_id"].as_str().unwrap();
                // The provider's search catches up.
                app.clock.advance(Duration::from_secs(10));
                heal(&app, again, id).await;
                assert_eq!(violations(&app).await, [""; 0], "{lost:?} lost after {call:?}, then {again:?}");
                assert!(again == Work::Reconcile || app.user(id).await["authUserId"].is_string());
            }
        }
        assert!(broken >= 3, "no lost {lost:?} left anything to heal");
    }
}

/// Leaves a user whose provider account exists, and whose record does not name it.
async fn with_leftover(app: &App, name: &str) -> (String, String) {
    let id = postponed(app, name).await;
    app.post("/users/register?sendResetPwdEmail=false", json!({ "_id": id })).await.no_content();
    let account = app.account_of(&id).await;
    app.crud().edit("/users", &id, |record| drop(record.as_object_mut().unwrap().remove("authUserId")));
    app.clock.advance(Duration::from_secs(10));
    (id, account)
}

async fn a_leftover_gets_the_password_and_block_of_today(setup: Setup) {
    let app = setup.set("RANDOM_PWD_GEN", "false").start().await;
    let (ada, account) = with_leftover(&app, "ada").await;
    app.post("/users/register?sendResetPwdEmail=false", json!({ "_id": ada, "password": PASSWORD })).await.no_content();
    assert_eq!(app.account_of(&ada).await, account);
    app.login("ada").await;

    let (bruno, account) = with_leftover(&app, "bruno").await;
    app.set(&bruno, json!({ "blocked": true })).await.ok();
    heal(&app, Work::Activate, &bruno).await;
    assert_eq!(app.account_of(&bruno).await, account);
    assert!(app.provider().account(&account).unwrap().blocked);
}

async fn an_account_that_is_not_the_users_own_is_never_claimed(setup: Setup) {
    let app = setup.start().await;
    // A record can be given the id and the email of a stranger's account.
    let strangers = app.provider().add_account("stranger@example.com", PASSWORD);
    let mut lookalike = json!({ "userGroup": "user", "email": "stranger@example.com" });
    if let Some(id) = strangers.strip_prefix("auth0|").filter(|id| id.len() == 24) {
        lookalike["_id"] = id.into();
    }
    let lookalike = app.crud().seed("/users", lookalike);
    // Another record has adopted a leftover.
    let (ada, adopted) = with_leftover(&app, "ada").await;
    app.crud().seed("/users", json!({ "userGroup": "user", "authUserId": adopted }));

    for id in [&lookalike, &ada] {
        let reply = app.post("/users/register", json!({ "_id": id, "password": "Another-horse-43" })).await;
        assert_eq!(reply.json["code"], "duplicate_user");
        heal(&app, Work::Activate, id).await;
        assert_eq!(app.user(id).await["authUserId"], json!(null));
    }
    assert!(survey(&app.service).await.unwrap().drift.iter().all(|drift| drift.user.is_none()));
    app.clock.advance(Duration::from_secs(4 * 3600));
    app.recover().await;
    assert!(app.provider().account(&strangers).is_some() && app.provider().account(&adopted).is_some());
}

//! Finding drift that Muster did not cause, and repairing what is safe.

use std::time::Duration;

use muster::internals::reconcile::{Kind, survey};
use muster_mocks::{Collection, CrudOptions, Field, FieldType, Mock};
use serde_json::json;

use crate::support::{App, ManualClock, PASSWORD, Setup};

macro_rules! for_outside_providers {
    ($($test:ident),+) => {$(
        crate::for_setups!($test:
            auth0_client = Setup::new().crud().provider(Provider::Auth0Client),
            auth0 = Setup::new().crud().provider(Provider::Auth0),
            keycloak = Setup::new().crud().provider(Provider::Keycloak),
        );
    )+};
}

for_outside_providers!(drift_is_reported_and_only_the_safe_part_repaired, accounts_are_read_past_the_paging_limit);

async fn kinds(app: &App) -> Vec<Kind> {
    // Lets the provider's search catch up.
    app.clock.advance(Duration::from_secs(5));
    survey(&app.service).await.unwrap().drift.into_iter().map(|drift| drift.kind).collect()
}

async fn apply(app: &App) {
    for drift in survey(&app.service).await.unwrap().drift {
        drift.repair(&app.service).await.transpose().unwrap();
    }
}

async fn drift_is_reported_and_only_the_safe_part_repaired(setup: Setup) {
    let app = setup.set("AUTH_HARD_DELETE", "true").start().await;
    let mut users = Vec::new();
    for number in 0..7 {
        let id = app.create(&format!("u{number}"), json!({})).await;
        users.push((app.account_of(&id).await, id));
    }
    assert_eq!(kinds(&app).await, []);
    let edit = |user: usize, field: &str, value: serde_json::Value| {
        app.crud().edit("/users", &users[user].1, |record| record[field] = value)
    };
    app.provider().remove_account(&users[0].0);
    app.provider().set_blocked(&users[1].0, true);
    app.provider().set_email(&users[2].0, "edited@example.com");
    edit(3, "blocked", true.into());
    edit(4, "__STATE__", "DELETED".into());
    edit(5, "expirationDate", "2020-01-01".into());
    edit(6, "expirationDate", "2040-01-01".into());
    let orphan = app.provider().add_account("orphan@example.com", PASSWORD);

    use Kind::*;
    let safe =
        [EmailDiffers, AccountNotBlocked, AccountOfDeletedUser, ExpiredButNotBlocked, AccountNotBlocked, TimerDiffers];
    assert_eq!(
        kinds(&app).await,
        [&[RecordWithoutAccount, BlockedOnlyAtProvider], &safe[..], &[AccountWithoutRecord]].concat()
    );
    apply(&app).await;
    // Only an id that Muster chose can be one that it wrote down and never got to create.
    let is_unlinked = app.user(&users[0].1).await["authUserId"].is_null();
    assert_eq!(is_unlinked, app.keycloak.is_none());
    let left = [RecordWithoutAccount, BlockedOnlyAtProvider, AccountWithoutRecord];
    assert_eq!(kinds(&app).await, left[usize::from(is_unlinked)..]);
    assert!(app.provider().account(&orphan).is_some());
}

async fn accounts_are_read_past_the_paging_limit(mut setup: Setup) {
    setup.auth0_client.skip_is_page = false;
    let app = setup.start().await;
    for number in 0..1250 {
        let email = format!("{}{number}@example.com", ["ada", "bruno"][number % 2]);
        let account = app.provider().add_account(&email, PASSWORD);
        app.clock.advance(Duration::from_millis(1));
        if number % 250 != 249 {
            app.crud().seed("/users", json!({ "userGroup": "user", "email": email, "authUserId": account }));
        }
    }
    assert_eq!(kinds(&app).await, [Kind::AccountWithoutRecord; 5]);
}

#[tokio::test]
async fn bindings_and_timers_are_read_from_their_collections() {
    let timers = Collection::new("/timers")
        .field(Field::new("expirationDate", FieldType::Date))
        .field(Field::new("expirationStatus", FieldType::RawObject));
    let others = vec![timers];
    let mut world = Setup::new()
        .crud_with(CrudOptions { others, ..CrudOptions::default() })
        .rond_with_collection()
        .timer()
        .world(ManualClock::frozen())
        .await;
    world.settings.insert("MUSTER_TIMERS_URL".into(), format!("{}/timers", world.crud().url()));
    let app = App::start(world.into()).await;
    let id = app.create("ada", json!({ "roles": ["a"], "expirationDate": "2040-01-01" })).await;
    let (account, timer) = (app.account_of(&id).await, app.timer().pending().remove(0).id);
    let binding = app.crud().documents("/bindings")[0]["_id"].as_str().unwrap().to_owned();
    app.crud()
        .seed("/timers", json!({ "_id": timer, "expirationDate": "2040-01-01", "expirationStatus": { "id": 0 } }));
    assert_eq!(kinds(&app).await, []);

    app.crud().edit("/bindings", &binding, |binding| binding["subjects"] = json!(["auth0|gone"]));
    app.crud().edit("/timers", &timer, |timer| timer["expirationStatus"]["id"] = 2.into());
    assert_eq!(kinds(&app).await, [Kind::TimerDiffers, Kind::BindingsDiffer, Kind::BindingWithoutRecord]);
    apply(&app).await;
    assert_eq!(app.rond().roles_of(&account), ["a"]);
    assert_ne!(app.user(&id).await["expirationId"], timer);
}

#[tokio::test]
async fn a_repair_that_the_provider_refuses_is_not_reported_as_made() {
    let app = Setup::new().crud().provider(crate::support::Provider::Keycloak).start().await;
    let id = app.create("ada", json!({})).await;
    app.provider().add_account("taken@example.com", PASSWORD);
    app.crud().edit("/users", &id, |record| record["email"] = "taken@example.com".into());
    let drift = survey(&app.service).await.unwrap().drift.remove(0);
    assert_eq!(drift.kind, Kind::EmailDiffers);
    assert!(drift.repair(&app.service).await.unwrap().is_err());
}

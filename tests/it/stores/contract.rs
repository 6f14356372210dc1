//! What every store must do, asked of the trait itself.

use muster::internals::{Change, Origin, Record, Selection, State, UserId};
use muster_mocks::{Collection, CrudOptions, CrudVersion, UniqueIndex};
use serde_json::{Value, json};

use crate::support::{App, Setup};

fn crud(version: CrudVersion, default_state: &str) -> Setup {
    let users = Collection::users().unique(UniqueIndex::when_present("email")).default_state(default_state);
    Setup::new().crud_with(CrudOptions { version, users, ..CrudOptions::default() })
}

macro_rules! for_every_store {
    ($($test:ident),+) => {$(
        crate::for_setups!($test:
            embedded = Setup::new(),
            crud_7 = super::crud(muster_mocks::CrudVersion::V7, "PUBLIC"),
            crud_6_with_draft_as_default = super::crud(muster_mocks::CrudVersion::V6, "DRAFT"),
        );
    )+};
}

for_every_store!(keeps_the_id_and_state, compares_before_it_sets, refuses_duplicates, scans_past_a_page);

fn record(app: &App, mut fields: Value) -> Record {
    fields["userGroup"] = "user".into();
    let now = app.service.now();
    Record::new(UserId::mint(now), fields.as_object().unwrap().clone(), "tests", now)
}

async fn keeps_the_id_and_state(setup: Setup) {
    let app = setup.start().await;
    let (store, origin) = (&app.backends.store, &Origin::default());
    for state in State::ALL {
        let new = record(&app, json!({ "__STATE__": state, "authUserId": format!("auth0|{state}") }));
        assert_eq!(store.insert(&new, origin).await.unwrap().state(), state);
        let found = store.by_auth_user_id(new.auth_user_id().unwrap(), origin).await.unwrap().unwrap();
        assert_eq!((found.id(), found.state()), (new.id(), state));
        for _ in 0..2 {
            store.remove(new.id(), origin).await.unwrap();
        }
        assert!(store.read(new.id(), origin).await.unwrap().is_none());
    }
}

async fn compares_before_it_sets(setup: Setup) {
    let app = setup.start().await;
    let (store, origin) = (&app.backends.store, &Origin::default());
    let first = store.insert(&record(&app, json!({ "name": "Ada" })), origin).await.unwrap();
    // The service stamps by the millisecond.
    tokio::time::sleep(std::time::Duration::from_millis(2)).await;
    let change = Change::none(&first).with("name", None).with("blocked", Some(true.into()));
    let second = store.update(&first, &change, origin).await.unwrap();
    assert!(second.is_blocked() && second.text("name").is_none());
    assert!(store.update(&first, &change, origin).await.unwrap_err().is_stale());
    assert!(store.set_state(&first, State::Trash, origin).await.unwrap_err().is_stale());
    assert_eq!(store.set_state(&second, State::Trash, origin).await.unwrap().state(), State::Trash);
}

async fn refuses_duplicates(setup: Setup) {
    let app = setup.start().await;
    let (store, origin) = (&app.backends.store, &Origin::default());
    store.insert(&record(&app, json!({ "email": "ada@example.com" })), origin).await.unwrap();
    for state in ["PUBLIC", "DRAFT"] {
        let again = record(&app, json!({ "email": "ada@example.com", "__STATE__": state }));
        let error = store.insert(&again, origin).await.unwrap_err();
        assert_eq!(
            (error.code.as_str(), error.message.as_str()),
            ("duplicate_user", "Another user already has this email")
        );
    }
    let other = store.insert(&record(&app, json!({})), origin).await.unwrap();
    let change = Change::none(&other).with("email", Some("ada@example.com".into()));
    assert_eq!(store.update(&other, &change, origin).await.unwrap_err().code.as_str(), "duplicate_user");
    assert_eq!(app.count().await, 2);
}

async fn scans_past_a_page(setup: Setup) {
    let app = setup.start().await;
    let (store, origin) = (&app.backends.store, &Origin::default());
    let records: Vec<Record> = (0..1100).map(|number| record(&app, json!({ "blocked": number % 2 == 0 }))).collect();
    store.insert_many(&records.iter().collect::<Vec<_>>(), origin).await.unwrap();
    let blocked = Selection::everyone().and(json!({ "blocked": true }));
    let expected: Vec<UserId> = records.iter().step_by(2).map(|record| record.id().clone()).collect();
    assert_eq!(store.ids(blocked.clone(), None, origin).await.unwrap(), expected);
    assert_eq!(store.ids(blocked, Some(510), origin).await.unwrap(), expected[..510]);
}

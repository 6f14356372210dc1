//! Random operations, run concurrently on two replicas, against a simple model.

use std::time::Duration;

use futures_util::future::join_all;
use muster_mocks::Fault;
use serde_json::{Value, json};

use super::invariants::{records, violations};
use crate::support::{ALL_STATES, App, Dice, Request, Setup};

crate::for_each_provider!(concurrent_operations_are_as_if_in_some_order, random_faults_leave_no_orphan);

/// Platform mode hard-deletes, so a patch can meet a user who has no provider account left.
#[tokio::test]
async fn the_model_holds_in_platform_mode() {
    concurrent_operations_are_as_if_in_some_order(Setup::platform()).await;
}

#[tokio::test]
#[ignore = "needs MUSTER_TEST_MONGODB_URL"]
async fn the_model_holds_on_mongodb() {
    concurrent_operations_are_as_if_in_some_order(Setup::platform().mongodb()).await;
    random_faults_leave_no_orphan(Setup::platform().mongodb()).await;
}

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Block(bool),
    AddRole(u8),
    ClearRoles,
    Email(u8),
    Expiry(bool),
    Move(&'static str),
    SoftDelete,
    Delete,
}

#[derive(Clone, Debug, PartialEq)]
struct Model {
    blocked: bool,
    roles: Vec<String>,
    email: String,
    expires: bool,
    state: String,
}

impl Operation {
    pub fn random(dice: &mut Dice) -> Self {
        match dice.below(20) {
            0..4 => Self::Block(dice.pick(&[true, false])),
            4..7 => Self::AddRole(dice.below(3) as u8),
            7 => Self::ClearRoles,
            8..11 => Self::Email(dice.below(200) as u8),
            11..13 => Self::Expiry(dice.pick(&[true, false])),
            13..18 => Self::Move(dice.pick(&["PUBLIC", "DRAFT", "TRASH", "DELETED"])),
            18 => Self::SoftDelete,
            _ => Self::Delete,
        }
    }

    /// The method, the target and the body.
    pub fn call(self, id: &str) -> (&'static str, String, Value) {
        let patch = |body| ("PATCH", format!("/users/{id}?{ALL_STATES}"), body);
        match self {
            Self::Block(blocked) => patch(json!({ "$set": { "blocked": blocked } })),
            Self::AddRole(role) => patch(json!({ "$push": { "roles": role.to_string() } })),
            Self::ClearRoles => patch(json!({ "$set": { "roles": [] } })),
            Self::Email(number) => patch(json!({ "$set": { "email": format!("{id}.{number}@example.com") } })),
            Self::Expiry(true) => patch(json!({ "$set": { "expirationDate": super::scenarios::FAR } })),
            Self::Expiry(false) => patch(json!({ "$unset": { "expirationDate": true } })),
            Self::Move(state) => ("POST", format!("/users/{id}/state"), json!({ "stateTo": state })),
            Self::SoftDelete => ("POST", format!("/users/{id}/soft-delete"), json!({})),
            Self::Delete => ("DELETE", format!("/users/{id}?{ALL_STATES}"), json!({})),
        }
    }

    fn request(self, app: &App, id: &str) -> Request {
        let (method, target, body) = self.call(id);
        app.request(method, &target).json(body)
    }

    /// Gives whether the operation succeeds.
    fn apply(self, id: &str, user: &mut Option<Model>) -> bool {
        let Some(model) = user else { return false };
        let forbidden = [
            ("PUBLIC", "DELETED"),
            ("DRAFT", "DELETED"),
            ("TRASH", "PUBLIC"),
            ("DELETED", "PUBLIC"),
            ("DELETED", "DRAFT"),
        ];
        match self {
            Self::Block(blocked) => model.blocked = blocked,
            Self::AddRole(role) => model.roles.push(role.to_string()),
            Self::ClearRoles => model.roles.clear(),
            Self::Email(number) => model.email = format!("{id}.{number}@example.com"),
            Self::Expiry(expires) => model.expires = expires,
            Self::Move(state) if forbidden.contains(&(&model.state, state)) => return false,
            Self::Move(state) => (model.state, model.blocked) = (state.into(), model.blocked && state != "PUBLIC"),
            Self::SoftDelete => model.state = "DELETED".into(),
            Self::Delete => *user = None,
        }
        true
    }
}

async fn observe(app: &App, id: &str) -> Option<Model> {
    records(app).await.into_iter().find(|record| record["_id"] == id).map(|record| Model {
        blocked: record["blocked"] == true,
        roles: serde_json::from_value(record["roles"].clone()).unwrap_or_default(),
        email: record["email"].as_str().unwrap().into(),
        expires: record["expirationDate"].is_string(),
        state: record["__STATE__"].as_str().unwrap().into(),
    })
}

/// Whether some order of the operations gives each its outcome, and ends in `after`.
fn has_an_order(id: &str, before: &Option<Model>, operations: &[(Operation, bool)], after: &Option<Model>) -> bool {
    let goes_first = |place: usize| {
        let (mut rest, mut user) = (operations.to_vec(), before.clone());
        let (operation, succeeded) = rest.remove(place);
        operation.apply(id, &mut user) == succeeded && has_an_order(id, &user, &rest, after)
    };
    if operations.is_empty() { before == after } else { (0..operations.len()).any(goes_first) }
}

async fn concurrent_operations_are_as_if_in_some_order(setup: Setup) {
    let (app, dice) = (setup.rond().timer().start().await, &mut Dice::new(2));
    let (replicas, mut id) = ([&app, &app.replica().await], String::new());
    for round in 0..40 {
        if observe(&app, &id).await.is_none() {
            id = app.create(&format!("u{round}"), json!({})).await;
        }
        let (before, operations) = (observe(&app, &id).await, [(); 5].map(|()| Operation::random(dice)));
        let replies =
            join_all(operations.iter().map(|operation| operation.request(dice.pick(&replicas), &id).into_future()))
                .await;
        assert!(
            replies.iter().all(|reply| [200, 204, 400, 404].contains(&reply.status)),
            "round {round}: {operations:?}"
        );
        let (outcomes, after): (Vec<_>, _) = (
            operations.into_iter().zip(replies.iter().map(|reply| reply.status < 300)).collect(),
            observe(&app, &id).await,
        );
        assert!(has_an_order(&id, &before, &outcomes, &after), "round {round}: {before:?} {outcomes:?} {after:?}");
        assert_eq!((violations(&app).await, app.journal().await), (vec![], vec![]), "round {round}: {outcomes:?}");
    }
}

/// Here later writes meet the open intents of earlier ones, which the matrix never has them do.
async fn random_faults_leave_no_orphan(setup: Setup) {
    let (app, dice) = (setup.crud().rond().timer().set("AUTH_HARD_DELETE", "true").start().await, &mut Dice::new(3));
    for round in 0..25 {
        let id = app.create(&format!("u{round}"), json!({ "password": null, "roles": ["x"] })).await;
        let operations = [(); 6].map(|()| Operation::random(dice));
        for operation in operations {
            app.wire.clear();
            let (first, fault) = (dice.below(6), dice.pick(&[Fault::Status(500), Fault::AnswerLost, Fault::Dropped]));
            (first..first + dice.below(8)).for_each(|position| app.wire.inject_at(position, fault));
            operation.request(&app, &id).await;
            app.wire.heal();
            app.pass(Duration::from_millis(dice.pick(&[0, 0, 1500]))).await;
        }
        app.recover().await;
        assert_eq!(violations(&app).await, [""; 0], "round {round}: {operations:?}");
    }
}

//! With `MUSTER_BINDINGS_URL`, a change of roles leaves other services' bindings alone and never denies a kept role.

use std::{collections::BTreeSet, time::Duration};

use muster_mocks::{Binding, CrudOptions, CrudVersion, Fault, Matcher, Service};
use serde_json::json;

use crate::support::{App, Provider, Setup};

fn setup() -> Setup {
    Setup::new().provider(Provider::Auth0Client).rond_with_collection()
}

fn list(words: &[&str]) -> Vec<String> {
    words.iter().map(|word| (*word).to_owned()).collect()
}

/// Gives the account three bindings that other services made.
fn add_foreign_bindings(app: &App, account: &str) -> Vec<Binding> {
    let resource = Some(("project".into(), "7".into()));
    let bindings = [
        Binding { subjects: list(&[account]), roles: list(&["a", "owner"]), resource, ..Binding::default() },
        Binding { subjects: list(&[account, "bruno"]), roles: list(&["auditor"]), ..Binding::default() },
        Binding {
            subjects: list(&[account]),
            groups: list(&["staff"]),
            roles: list(&["member"]),
            ..Binding::default()
        },
    ];
    bindings.map(|binding| Binding { id: app.rond().add_binding(binding.clone()), ..binding }).into()
}

/// Asserts that the foreign bindings are as they were, and gives the account's roles in all others.
#[track_caller]
fn roles_besides(app: &App, foreign: &[Binding], account: &str) -> Vec<String> {
    let (found, others): (Vec<_>, Vec<_>) =
        app.rond().bindings().into_iter().partition(|binding| foreign.iter().any(|it| it.id == binding.id));
    assert_eq!(found, foreign, "{}", app.wire.listing());
    let own = others.into_iter().filter(|binding| binding.subjects.iter().any(|subject| subject == account));
    own.flat_map(|binding| binding.roles).collect::<BTreeSet<_>>().into_iter().collect()
}

fn writes_to_bindings(app: &App) -> usize {
    let to_collection = app.wire.find(Matcher::to(Service::Crud).path("/bindings*"));
    to_collection.iter().filter(|call| call.method != "GET").count() + app.wire.count(Matcher::to(Service::Rond))
}

fn crud_6() -> CrudOptions {
    CrudOptions { version: CrudVersion::V6, max_limit: 100, ..CrudOptions::default() }
}

crate::for_setups!(a_removal_is_one_write_and_a_delete_removes_the_rest:
    crud_7 = super::setup(),
    crud_6_with_a_low_limit = Setup::new().crud_with(super::crud_6()).rond_with_collection(),
);

async fn a_removal_is_one_write_and_a_delete_removes_the_rest(setup: Setup) {
    let app = setup.start().await;
    let id = app.create("ada", json!({ "roles": ["a", "b"] })).await;
    app.set(&id, json!({ "roles": ["a", "b", "c", "d"] })).await.ok();
    let account = app.account_of(&id).await;
    let foreign = add_foreign_bindings(&app, &account);
    for roles in [&["b", "d"][..], &["b"], &[]] {
        app.wire.clear();
        app.set(&id, json!({ "roles": roles })).await.ok();
        assert_eq!(roles_besides(&app, &foreign, &account), roles);
        assert_eq!(writes_to_bindings(&app), 1, "{}", app.wire.listing());
    }
    assert_eq!(app.rond().bindings(), foreign);

    for _ in 0..250 {
        app.rond().add_binding(foreign[0].clone());
    }
    app.delete(&format!("/users/{id}")).await.no_content();
    let left: Vec<_> = app.rond().bindings().into_iter().map(|it| [it.subjects, it.groups].concat()).collect();
    assert_eq!(left, [["bruno"], ["staff"]]);
}

/// A user who has `a` and `b` through a binding shared with Bruno, and `a` through their own too.
async fn with_a_shared_role(app: &App, name: &str) -> (String, String, Binding) {
    let id = app.create(name, json!({ "roles": ["a"] })).await;
    let account = app.account_of(&id).await;
    app.crud().edit("/users", &id, |record| record["roles"] = json!(["a", "b"]));
    let subjects = list(&[&account, "bruno"]);
    let shared = Binding { subjects, roles: list(&["a", "b"]), permissions: list(&["read"]), ..Binding::default() };
    let shared = Binding { id: app.rond().add_binding(shared.clone()), ..shared };
    (id, account, shared)
}

#[tokio::test]
async fn a_patch_or_an_import_takes_only_the_user_out_of_a_shared_binding() {
    let app = setup().start().await;
    for name in ["patched", "imported"] {
        let (id, account, shared) = with_a_shared_role(&app, name).await;
        let foreign = add_foreign_bindings(&app, &account);
        if name == "patched" {
            app.set(&id, json!({ "roles": ["b"] })).await.ok();
        } else {
            app.import("", json!([{ "_id": id, "roles": ["b"] }]).to_string()).await.ok();
        }
        assert_eq!(roles_besides(&app, &foreign, &account), ["b"]);
        let bindings = app.rond().bindings();
        assert!(bindings.contains(&Binding { subjects: list(&["bruno"]), ..shared }), "{bindings:?}");
        assert!(bindings.iter().any(|it| it.subjects == [account.as_str()] && it.permissions == ["read"]));
    }
}

#[tokio::test]
async fn whichever_call_fails_kept_roles_and_foreign_bindings_stay() {
    let app = setup().start().await;
    let mut cases = 0;
    for fault in [Fault::Status(400), Fault::Status(500), Fault::AnswerLost] {
        for position in 0.. {
            cases += 1;
            let (id, account, _) = with_a_shared_role(&app, &format!("user{cases}")).await;
            let foreign = add_foreign_bindings(&app, &account);
            let bound = || roles_besides(&app, &foreign, &account);
            app.wire.clear();
            app.wire.inject_at(position, fault);
            app.set(&id, json!({ "roles": ["b", "c"] })).await;
            let fired = app.wire.fired();
            app.wire.heal();
            assert!(bound().contains(&"b".into()), "{fault:?} at {position}");
            app.recover().await;
            assert_eq!(json!(bound()), app.user(&id).await["roles"], "{fault:?} at {position}");
            if fired == 0 {
                assert!(position > 4);
                break;
            }
        }
    }
    app.wire.verify(Matcher::to(Service::Rond).path("/revoke/*"), 0);
}

#[tokio::test]
async fn a_kept_role_is_bound_before_every_call() {
    let app = setup().start().await;
    let (id, account, _) = with_a_shared_role(&app, "ada").await;
    app.wire.clear();
    app.wire.inject(Matcher::any(), Fault::Delay(Duration::from_millis(20)), usize::MAX);
    let watch = async {
        while app.rond().roles_of(&account).contains(&"b".into()) {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    };
    tokio::select! {
        reply = app.set(&id, json!({ "roles": ["b", "c"] })).into_future() => drop(reply.ok()),
        () = watch => panic!("the role was missing after:\n{}", app.wire.listing()),
    }
    assert_eq!(app.rond().roles_of(&account), ["b", "c"]);
}

#[tokio::test]
async fn a_subject_added_to_a_binding_meanwhile_keeps_its_roles() {
    let app = setup().start().await;
    let id = app.create("ada", json!({ "roles": ["a", "b"] })).await;
    let binding = app.crud().documents("/bindings")[0]["_id"].as_str().unwrap().to_owned();
    let patch = || Matcher::to(Service::Crud).method("PATCH").path("/bindings/bulk");
    app.wire.inject(patch(), Fault::Delay(Duration::from_millis(500)), 1);
    let other_service = async {
        crate::support::eventually(async || app.wire.count(patch()) == 1).await;
        app.crud().edit("/bindings", &binding, |it| it["subjects"].as_array_mut().unwrap().push("bruno".into()));
    };
    let (reply, ()) = tokio::join!(app.set(&id, json!({ "roles": ["b"] })).into_future(), other_service);
    assert!(reply.error(500, "upstream_error").contains("another service"));
    app.set(&id, json!({ "roles": ["b"] })).await.ok();
    app.recover().await;
    assert_eq!(app.rond().roles_of("bruno"), ["a", "b"]);
    assert_eq!(app.rond().roles_of(&app.account_of(&id).await), ["b"]);
}

#[tokio::test]
async fn an_adoption_that_is_undone_leaves_the_bindings_as_it_found_them() {
    let app = setup().start().await;
    let account = app.provider().add_account("ada@example.com", "secret");
    add_foreign_bindings(&app, &account);
    app.rond().add_binding(Binding { subjects: list(&[&account]), roles: list(&["old"]), ..Binding::default() });
    let before = app.rond().bindings();
    app.wire.inject(Matcher::to(Service::Rond), Fault::AnswerLost, 1);
    let user = json!({ "userGroup": "user", "authUserId": account, "roles": ["new"] });
    app.post("/users/with-id", user).await.error(500, "upstream_error");
    app.recover().await;
    assert_eq!(app.rond().bindings(), before);
}

#[tokio::test]
async fn a_repair_changes_only_the_users_own_bindings() {
    let app = setup().start().await;
    let id = app.create("ada", json!({ "roles": ["a", "b"] })).await;
    let account = app.account_of(&id).await;
    let foreign = add_foreign_bindings(&app, &account);
    let own_drift = async || {
        let survey = muster::internals::reconcile::survey(&app.service).await.unwrap();
        survey.drift.into_iter().filter(|drift| drift.user.is_some()).collect::<Vec<_>>()
    };
    assert!(own_drift().await.is_empty());
    app.crud().edit("/users", &id, |record| record["roles"] = json!(["b", "c"]));
    own_drift().await[0].repair(&app.service).await.unwrap().unwrap();
    assert_eq!(roles_besides(&app, &foreign, &account), ["b", "c"]);
    assert!(own_drift().await.is_empty());
}

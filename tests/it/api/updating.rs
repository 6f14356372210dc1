//! Patches, of one user and of many.

use futures_util::future::join_all;
use muster_mocks::{Collection, CrudOptions, Fault, Field, FieldType, Matcher, Service};
use serde_json::{Value, json};

use crate::support::{App, PASSWORD, Provider, Setup, encoded};

crate::for_each_store!(operators_work, bad_patches_change_nothing, parallel_increments_all_count, many_at_once);
crate::for_each_provider!(a_taken_email_is_refused_and_undone);

async fn with_rich_group(mut setup: Setup) -> (App, String) {
    if setup.crud.is_some() {
        let users = Collection::users().field(Field::new("items", FieldType::array_of(FieldType::RawObject)));
        setup = setup.crud_with(CrudOptions { users, ..CrudOptions::default() });
    }
    let app = setup.start().await;
    let items = json!({ "type": "array", "items": { "type": "object" } });
    let properties = json!({ "name": { "type": "string" }, "age": { "type": "number" }, "address": { "type": "object" }, "items": items });
    app.put("/groups/rich", json!({ "crudSchema": { "properties": properties } })).await.ok();
    let fields = json!({ "userGroup": "rich", "age": 10, "roles": ["b", "a"], "address": { "city": "Milano" }, "items": [{ "k": 1 }, { "k": 2 }] });
    let id = app.create("ada", fields).await;
    (app, id)
}

async fn operators_work(setup: Setup) {
    let (app, id) = with_rich_group(setup).await;
    let steps = [
        (json!({ "$inc": { "address.floor": 2 }, "$mul": { "age": 1.5 } }), "/address/floor", json!(2)),
        (json!({}), "/age", json!(15)),
        (json!({ "$set": { "address.geo.lat": 45.4 } }), "/address/geo", json!({ "lat": 45.4 })),
        (
            json!({ "$unset": { "address.geo": true, "address.no.such": true } }),
            "/address",
            json!({ "city": "Milano", "floor": 2 }),
        ),
        (json!({ "$push": { "roles": { "$each": ["z"], "$position": 0 } } }), "/roles", json!(["z", "b", "a"])),
        (
            json!({ "$push": { "roles": { "$each": ["c"], "$sort": 1, "$slice": -3 } } }),
            "/roles",
            json!(["b", "c", "z"]),
        ),
        (json!({ "$addToSet": { "roles": { "$each": ["b", "d", "d"] } } }), "/roles", json!(["b", "c", "z", "d"])),
        (json!({ "$pull": { "roles": { "$in": ["c", "z"] } } }), "/roles", json!(["b", "d"])),
        (
            json!({ "$push": { "items": { "$each": [{ "k": 3, "v": 0 }], "$sort": { "k": -1 } } } }),
            "/items/0/k",
            json!(3),
        ),
        (json!({ "$pull": { "items": { "k": 3 } } }), "/items", json!([{ "k": 2 }, { "k": 1 }])),
        (
            json!({ "$set": { "expirationDate": "2040-12-31T23:59:59.98765+01:00" } }),
            "/expirationDate",
            json!("2040-12-31T22:59:59.987Z"),
        ),
    ];
    for (patch, pointer, expected) in steps {
        let answer = app.patch(&format!("/users/{id}"), patch.clone()).await.ok();
        assert_eq!((answer.pointer(pointer), &answer), (Some(&expected), &app.user(&id).await), "{patch}");
    }
    let merge = json!({ "$set": { "items.$.merge": { "v": "z" } } });
    let merged = app.patch(&format!("/users/{id}?_q={}", encoded(json!({ "items.k": 1 }))), merge.clone()).await.ok();
    assert_eq!(merged["items"], json!([{ "k": 2 }, { "k": 1, "v": "z" }]));
    app.patch(&format!("/users/{id}"), merge).await.error(400, "invalid_patch");
}

async fn bad_patches_change_nothing(setup: Setup) {
    let (app, id) = with_rich_group(setup).await;
    let before = app.user(&id).await;
    let patches = [
        json!([]),
        json!({ "name": "Ada" }),
        json!({ "$rename": { "name": "x" } }),
        json!({ "$set": { "authUserId": "x" } }),
        json!({ "$unset": { "authUserId": true } }),
        json!({ "$set": { "expirationId": "x" } }),
        json!({ "$set": { "password": "x" } }),
        json!({ "$set": { "userGroup": "nobody" } }),
        json!({ "$set": { "name": null } }),
        json!({ "$set": { "roles": "editor" } }),
        json!({ "$set": { "roles.0": "editor" } }),
        json!({ "$set": { "blocked": "true" } }),
        json!({ "$set": { "expirationDate": "2030-02-30" } }),
        json!({ "$set": { "address": {}, "address.city": "Roma" } }),
        json!({ "$set": { "address.city.x": 1, "name": "Ada" } }),
        json!({ "$inc": { "address.city": 1 } }),
        json!({ "$mul": { "age": 1e308 } }),
        json!({ "$push": { "roles": ["x"] } }),
        json!({ "$currentDate": { "name": true } }),
        json!({ "$unset": { "name": false } }),
    ];
    for patch in patches {
        app.patch(&format!("/users/{id}"), patch).await.expect(400);
    }
    assert_eq!(app.user(&id).await, before);
    app.set("0123456789abcdef01234567", json!({ "name": "x" })).await.error(404, "user_not_found");
}

async fn parallel_increments_all_count(setup: Setup) {
    let (app, id) = with_rich_group(setup).await;
    let replicas = [&app, &app.replica().await];
    let increment =
        |turn: usize| replicas[turn % 2].patch(&format!("/users/{id}"), json!({ "$inc": { "age": 1 } })).into_future();
    assert!(join_all((0..30).map(increment)).await.iter().all(|reply| reply.status == 200));
    assert_eq!(app.user(&id).await["age"], 40);
}

async fn many_at_once(setup: Setup) {
    let app = setup.provider(Provider::Auth0Client).start().await;
    let [ada, bruno, carla] = [
        app.create("ada", json!({})).await,
        app.create("bruno", json!({})).await,
        app.create("carla", json!({})).await,
    ];
    let block = |filter: Value| json!({ "filter": filter, "update": { "$set": { "blocked": true } } });
    let entries = json!([
        block(json!({ "_id": bruno })),
        block(json!({ "_q": r#"{"userGroup":"user"}"# })),
        block(json!({ "name": "nobody" }))
    ]);
    assert_eq!(app.patch("/users/bulk", entries).await.ok(), 2);
    assert_eq!(
        app.provider().accounts().iter().map(|account| account.blocked).collect::<Vec<_>>(),
        [true, true, false]
    );

    app.patch("/users/bulk", json!([block(json!({ "_id": carla })), block(json!({}))]))
        .await
        .error(400, "filter_required");
    for query in ["", "?_st=PUBLIC", "?_q=%7B%7D", &format!("?_q={}", encoded(json!({ "$and": [{}] })))] {
        app.delete(&format!("/users/{query}")).await.error(400, "filter_required");
    }
    assert_eq!(app.delete(&format!("/users?_q={}", encoded(json!({ "_id": { "$in": [ada, bruno] } })))).await.ok(), 2);
    assert_eq!((app.provider().accounts().len(), app.user(&carla).await.get("blocked")), (1, None));
}

async fn a_taken_email_is_refused_and_undone(setup: Setup) {
    let app = setup.start().await;
    let id = app.create("ada", json!({})).await;
    app.create("bruno", json!({})).await;
    app.post("/users/?postponeAuthUserCreation=true", App::new_user("carla", json!({}))).await.ok();
    // The provider refuses the first, and only the store the second.
    for taken in ["bruno@example.com", "carla@example.com"] {
        app.set(&id, json!({ "email": taken, "name": "Ada" })).await.error(409, "duplicate_user");
        app.login("ada").await;
    }
    assert_eq!((app.user(&id).await.get("name"), app.journal().await.len()), (None, 0));
}

#[tokio::test]
async fn an_unrelated_edit_lifts_no_block_placed_at_the_provider() {
    let app = Setup::new().provider(Provider::Auth0Client).start().await;
    let id = app.create("ada", json!({ "blocked": false })).await;
    let account = app.account_of(&id).await;
    app.provider().set_blocked(&account, true);
    app.set(&id, json!({ "name": "Ada", "email": "new@example.com", "expirationDate": "2040-01-01" })).await.ok();
    assert!(app.provider().account(&account).unwrap().blocked);
    app.set(&id, json!({ "blocked": false })).await.ok();
    assert!(!app.provider().account(&account).unwrap().blocked);
}

#[tokio::test]
async fn of_a_mixed_patch_that_fails_only_the_block_holds() {
    let app = Setup::new().provider(Provider::Auth0Client).start().await;
    let id = app.create("ada", json!({})).await;
    app.provider().add_account("taken@example.com", PASSWORD);
    let message =
        app.set(&id, json!({ "blocked": true, "email": "taken@example.com" })).await.error(409, "duplicate_user");
    assert!(message.contains("blocked all the same"));
    let user = app.user(&id).await;
    assert_eq!((&user["blocked"], &user["email"]), (&json!(true), &json!("ada@example.com")));
}

#[tokio::test]
async fn a_block_that_the_store_cannot_take_yet_already_refuses_tokens() {
    let app = Setup::new().crud().provider(Provider::Auth0).start().await;
    let id = app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    app.wire.inject(Matcher::to(Service::Crud).method("PATCH"), Fault::Status(503), 100);
    app.set(&id, json!({ "blocked": true })).await.error(500, "change_pending");
    app.userinfo(&session).await.expect(401);
    app.set(&id, json!({ "blocked": false })).await.error(500, "earlier_change_pending");
    assert_eq!(app.get("/tasks/").await.ok()[0]["subject"], id);

    app.wire.heal();
    app.set(&id, json!({ "blocked": false })).await.ok();
    app.recover().await;
    app.userinfo(&session).await.expect(401);
    app.login("ada").await;
}

#[tokio::test]
async fn a_user_without_an_email_can_be_patched() {
    let app = Setup::new().start().await;
    let id =
        app.post("/users/", json!({ "userGroup": "user", "username": "ada", "password": PASSWORD })).await.ok()["_id"]
            .clone();
    app.set(id.as_str().unwrap(), json!({ "username": "lovelace" })).await.ok();
    app.try_login("Lovelace", PASSWORD).await.ok();
}

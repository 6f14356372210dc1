//! Collections whose `_id` is a string, and single records with an id of another type.

use std::time::Duration;

use muster::internals::reconcile::survey;
use muster_mocks::{Collection, CrudVersion, Matcher, Service};
use serde_json::{Value, json};

use super::{USERS, activate, declare, scim_search, seed, stored, with_users, with_version};
use crate::support::{PASSWORD, Provider, Setup, each, encoded};

const AWKWARD: &str = "a/b c?d#e,f\"<i>é%41";

crate::for_setups!(every_shape_of_id_has_a_whole_life:
    version_7 = super::with_string_ids(super::CrudVersion::V7),
    version_6 = super::with_string_ids(super::CrudVersion::V6),
);

fn with_string_ids(version: CrudVersion) -> Setup {
    with_version(version, Collection::users().string_ids())
}

fn segment(id: &str) -> String {
    encoded(id).replace('+', "%20")
}

fn is_uuid(id: &Value) -> bool {
    id.as_str().is_some_and(|id| id.split('-').map(str::len).eq([8, 4, 4, 4, 12]))
}

async fn every_shape_of_id_has_a_whole_life(setup: Setup) {
    let app = setup.start().await;
    declare(&app, json!({ "name": { "type": "string" } })).await;
    let long = "x".repeat(200);
    let ids = ["7", "twelve-bytes", "65c000000000000000000002", "65C00000000000000000000A", "schema", AWKWARD, &long];
    for (number, id) in ids.into_iter().enumerate() {
        let name = format!("u{number}");
        seed(&app, &name, json!({ "_id": id }));
        let path = segment(id);
        app.post("/users/register?sendResetPwdEmail=false", json!({ "_id": id, "password": PASSWORD }))
            .await
            .no_content();
        let session = app.login(&name).await;
        assert_eq!(app.set(&path, json!({ "blocked": true })).await.ok()["_id"], id);
        app.userinfo(&session).await.expect(401);
        assert_eq!(
            app.import("", format!("_id,name\n\"{}\",Ada\n", id.replace('"', "\"\""))).await.ok()["invalid"],
            json!([])
        );
        app.post(&format!("/users/{path}/soft-delete"), json!({})).await.no_content();
        let user = app.user(&path).await;
        assert_eq!((&user["name"], &user["__STATE__"]), (&json!("Ada"), &json!("DELETED")), "{id}");
        app.delete(&format!("/users/{path}?_st=DELETED")).await.no_content();
        assert_eq!(app.crud().documents(USERS), [] as [Value; 0], "{id}");
    }
    assert!(app.journal().await.is_empty());
}

#[tokio::test]
async fn new_users_get_ids_that_the_services_own_routes_find() {
    let app = with_string_ids(CrudVersion::V7).provider(Provider::Auth0Client).start().await;
    let created = app.create("ada", json!({})).await;
    app.create("bruno", json!({ "__STATE__": "DRAFT" })).await;
    app.post("/users/with-id", json!({ "userGroup": "user", "authUserId": "auth0|carla" })).await.ok();
    app.post("/scim/v2/Users", json!({ "userName": "dario", "emails": [{ "value": "dario@example.com" }] }))
        .await
        .expect(201);
    let imported = app.import("", "userGroup,email\nuser,elsa@example.com\nuser,fabio@example.com\n").await.ok();
    let documents = app.crud().documents(USERS);
    assert!(documents.len() == 6 && documents.iter().all(|user| is_uuid(&user["_id"])), "{documents:?}");
    let direct = reqwest::get(format!("{}/users/{created}", app.settings["CRUD_SERVICE"])).await.unwrap();
    assert_eq!(direct.status(), 200);
    let inserted: Vec<String> = serde_json::from_value(imported["inserted"].clone()).unwrap();
    assert_eq!(activate(&app, &inserted).await["inserted"], 2);
    app.login("ada").await;
}

#[tokio::test]
async fn a_job_takes_more_long_ids_than_fit_in_one_url() {
    let app = with_string_ids(CrudVersion::V7).provider(Provider::Auth0Client).start().await;
    let id = |number| if number == 0 { "65c000000000000000000002".to_owned() } else { format!("{number:é>60}") };
    let ids: Vec<String> =
        (0..60).map(|number| seed(&app, &format!("u{number}"), json!({ "_id": id(number) }))).collect();
    assert_eq!(activate(&app, &ids).await["inserted"], 60);
    assert!(app.crud().documents(USERS).iter().all(|user| user["authUserId"].is_string()));
}

#[tokio::test]
async fn an_id_stays_text_in_pages_and_addresses() {
    let app = with_string_ids(CrudVersion::V7).timer().start().await;
    seed(&app, "ada", json!({ "_id": AWKWARD, "username": "ada" }));
    seed(&app, "bruno", json!({}));
    let list = app.get(&format!("/console/users?q={}", encoded(AWKWARD))).await.expect(200).text();
    assert!(!list.contains("<i>é") && !list.contains("bruno@"), "{list}");
    let link = list.split("console/users/").find(|rest| rest.starts_with('a')).unwrap().split('"').next().unwrap();
    let page = app.get(&format!("/console/users/{link}")).await.expect(200).text();
    assert!(page.contains(&format!("PATCH users/{link}?")) || page.contains(&format!("users&#x2f;{link}?")), "{page}");
    assert!(!page.contains("<i>é"));

    let chosen = format!("ids={}", encoded(segment(AWKWARD)));
    assert_eq!(
        app.post(&format!("/console/users/many?{chosen}"), json!({ "action": "block" })).await.ok()["changed"],
        1
    );
    assert!(app.get(&format!("/console/users/export?{chosen}")).await.expect(200).text().contains("ada@example.com"));

    assert_eq!(scim_search(&app, &format!("id eq {}", json!(AWKWARD))).await, ["ada"]);
    let group = json!({ "displayName": "Editors", "members": [{ "value": AWKWARD }] });
    let group = app.post("/scim/v2/Groups", group).await.expect(201).json;
    let reference = group["members"][0]["$ref"].as_str().unwrap();
    let user = app.get(&reference[reference.find("/scim").unwrap()..]).await.ok();
    assert_eq!((&user["id"], &user["meta"]["location"]), (&json!(AWKWARD), &json!(reference)));

    app.set(link, json!({ "expirationDate": app.date_in(Duration::from_secs(60)) })).await.ok();
    let timers = app.wire.find(Matcher::to(Service::Timer));
    let callback = timers[0].json().unwrap()["outputMode"]["path"].as_str().unwrap().to_owned();
    assert_eq!(callback, "/users/a%2Fb%20c%3Fd%23e%2Cf%22%3Ci%3E%C3%A9%2541/check-expiry");
}

#[tokio::test]
async fn a_string_among_object_ids_is_a_user_like_any_other() {
    let app = with_users(Collection::users()).start().await;
    declare(&app, json!({ "name": { "type": "string" } })).await;
    let ids = [seed(&app, "ada", json!({ "_id": "legacy-7" })), seed(&app, "bruno", json!({})), "nobody".into()];
    let summary = activate(&app, &ids).await;
    assert_eq!((&summary["inserted"], &summary["failed"]), (&json!(2), &json!(1)));
    let report = app.import("", "_id,userGroup,email,name\nlegacy-7,,,Ada\n,user,carla@example.com,\n").await.ok();
    assert_eq!((&report["updated"], &report["invalid"]), (&json!(["legacy-7"]), &json!([])));
    assert_eq!(app.post("/console/users/many?ids=legacy-7", json!({ "action": "block" })).await.ok()["changed"], 1);
    assert_eq!(stored(&app, "legacy-7")["blocked"], true);
    assert_eq!(stored(&app, "legacy-7")["name"], "Ada");
    assert!(scim_search(&app, r#"id eq "nobody""#).await.is_empty());
    app.delete("/users/legacy-7").await.no_content();
    assert_eq!(app.count().await, 2);
}

#[tokio::test]
async fn the_bytes_of_an_object_id_are_no_second_name_for_it() {
    let app = with_version(CrudVersion::V6, Collection::users()).start().await;
    seed(&app, "ada", json!({ "_id": "6162636465666768696a6b6c" }));
    let direct = reqwest::get(format!("{}/users/abcdefghijkl", app.settings["CRUD_SERVICE"])).await.unwrap();
    assert_eq!(direct.status(), 200);
    app.set("abcdefghijkl", json!({ "blocked": true })).await.error(404, "user_not_found");
}

#[tokio::test]
async fn the_type_of_the_ids_is_asked_once_in_five_minutes() {
    let app = with_string_ids(CrudVersion::V7).start().await;
    for (name, pause) in [("ada", 299), ("bruno", 1), ("carla", 0)] {
        app.create(name, json!({})).await;
        app.clock.advance(Duration::from_secs(pause));
    }
    app.wire.verify(Matcher::to(Service::Crud).path("/users/count"), 2);
}

#[tokio::test]
async fn a_record_whose_id_no_route_can_name_stops_nothing() {
    let app = with_users(Collection::users()).start().await;
    seed(&app, "ada", json!({ "_id": "line\nbreak" }));
    app.create("bruno", json!({})).await;
    let report = app.import("", "userGroup,email\nuser,ada@example.com\nuser,carla@example.com\n").await.ok();
    assert_eq!(each(&report["invalid"], "error").len(), 1, "{report}");
    assert_eq!(app.count().await, 3);
    assert!(app.get("/console/users").await.expect(200).text().contains("ada@example.com"));
    let survey = survey(&app.service).await.unwrap();
    assert_eq!((survey.users, survey.drift.len()), (3, 0));
    assert!(survey.unchecked.iter().any(|note| note.contains("_id")), "{:?}", survey.unchecked);
}

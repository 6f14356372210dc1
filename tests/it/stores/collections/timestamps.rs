//! Records whose `updatedAt` another program stored as text, or not at all.

use muster_mocks::Collection;
use serde_json::{Value, json};

use super::{USERS, activate, declare, seed, stored, with_users};
use crate::support::{App, encoded};

const ISO: &str = "2020-01-01T00:00:00.000Z";

fn store_timestamp(app: &App, id: &str, value: &Value) {
    app.crud().edit(USERS, id, |record| record["updatedAt"] = value.clone());
}

#[tokio::test]
async fn every_kind_of_write_lands() {
    for value in [json!({ "$text": ISO }), json!({ "$text": "01/02/2020" }), json!(1_577_836_800), Value::Null] {
        let app = with_users(Collection::users()).start().await;
        declare(&app, json!({ "name": { "type": "string" } })).await;
        let ids = [seed(&app, "ada", json!({ "updatedAt": value })), seed(&app, "bruno", json!({}))];
        let id = &ids[0];
        assert_eq!(activate(&app, &ids).await["inserted"], 2, "{value}");
        store_timestamp(&app, id, &value);
        app.patch(&format!("/users/{id}"), json!({ "$inc": { "age": 1 } })).await.ok();
        store_timestamp(&app, id, &value);
        app.set(id, json!({ "blocked": true })).await.ok();
        store_timestamp(&app, id, &value);
        app.import("", format!("_id,name\n{id},Ada\n")).await.ok();
        store_timestamp(&app, id, &value);
        app.move_to(id, "TRASH").await.no_content();
        let record = stored(&app, id);
        let found = json!([record["age"], record["blocked"], record["name"], record["__STATE__"]]);
        assert_eq!(found, json!([1, true, "Ada", "TRASH"]), "{value}");
        assert!(app.journal().await.is_empty());
    }
}

#[tokio::test]
async fn a_callers_own_condition_on_it_holds_once() {
    let app = with_users(Collection::users()).start().await;
    let id = seed(&app, "ada", json!({ "updatedAt": { "$text": ISO } }));
    let save = || app.patch(&format!("/users/{id}?updatedAt={}", encoded(ISO)), json!({ "$set": { "name": "Ada" } }));
    save().await.ok();
    save().await.error(404, "user_not_found");

    store_timestamp(&app, &id, &json!({ "$text": "01/02/2020" }));
    let path = format!("/scim/v2/Users/{id}");
    let version = app.get(&path).await.ok()["meta"]["version"].take();
    let replace = || app.put(&path, json!({ "userName": "ada" })).header("if-match", version.as_str().unwrap());
    replace().await.ok();
    replace().await.expect(412);
}

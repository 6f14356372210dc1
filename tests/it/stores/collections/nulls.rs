//! Nulls that a group's schema or the collection allows.

use muster_mocks::{Collection, Field, FieldType};
use serde_json::{Value, json};

use super::{declare, stored, with_users};
use crate::support::{App, Setup};

crate::for_each_store!(a_schema_may_say_nullable, a_null_expiration_date_is_no_expiry);

async fn a_schema_may_say_nullable(setup: Setup) {
    let app = setup.start().await;
    let text = json!({ "type": "string", "nullable": true });
    let address = json!({ "type": "object", "properties": { "city": text, "nullable": { "type": "boolean" } } });
    let roles = json!({ "type": "array", "nullable": true });
    declare(&app, json!({ "name": text, "username": text, "address": address, "roles": roles, "phone": { "type": "string", "nullable": false } })).await;
    let nulls = json!({ "name": null, "username": null, "roles": null, "address": { "city": null } });
    let id = app.create("ada", nulls.clone()).await;
    app.set(&id, json!({ "name": "Ada", "username": "ada", "roles": ["editor"] })).await.ok();
    let user = app.set(&id, nulls).await.ok();
    assert_eq!(
        json!([user["name"], user["username"], user["roles"], user["address"]]),
        json!([null, null, null, { "city": null }])
    );
    for refused in [json!({ "phone": null }), json!({ "name": 7 }), json!({ "address": { "nullable": null } })] {
        app.set(&id, refused).await.error(400, "invalid_user");
    }
}

async fn a_null_expiration_date_is_no_expiry(setup: Setup) {
    let app = setup.timer().start().await;
    declare(&app, json!({ "expirationDate": { "type": ["string", "null"] } })).await;
    let id = app.create("ada", json!({ "expirationDate": null })).await;
    let day = std::time::Duration::from_secs(86_400);
    app.set(&id, json!({ "expirationDate": app.date_in(day) })).await.ok();
    assert_eq!(app.set(&id, json!({ "expirationDate": null })).await.ok()["expirationDate"], Value::Null);
    app.pass(day * 2).await;
    app.login("ada").await;
    assert_eq!(app.get("/console/users/count?status=active").await.ok(), 1);

    declare(&app, json!({ "expirationDate": { "type": "string" } })).await;
    app.post("/users/", App::new_user("bruno", json!({ "expirationDate": null }))).await.error(400, "invalid_user");
}

#[tokio::test]
async fn a_nullable_field_of_the_collection_keeps_its_null() {
    let users = Collection::users()
        .field(Field::new("nickname", FieldType::String).nullable())
        .field(Field::new("tags", FieldType::array_of(FieldType::String)).nullable());
    let app = with_users(users).start().await;
    let id = app.create("ada", json!({ "nickname": null, "tags": null })).await;
    assert_eq!([stored(&app, &id).get("nickname"), stored(&app, &id).get("tags")], [Some(&Value::Null); 2]);
    app.set(&id, json!({ "nickname": "A", "tags": ["x"] })).await.ok();
    app.set(&id, json!({ "nickname": null, "tags": null })).await.ok();
    // The service takes no null for an array in a patch.
    assert_eq!([stored(&app, &id).get("nickname"), stored(&app, &id).get("tags")], [Some(&Value::Null), None]);
    app.set(&id, json!({ "phone": null })).await.error(400, "invalid_user");
}

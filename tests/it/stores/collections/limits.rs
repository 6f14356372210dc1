//! A service whose `CRUD_MAX_LIMIT` is below Muster's page size.

use muster_mocks::{CrudOptions, Matcher, Service};
use serde_json::json;

use super::{activate, scim_search, seed};
use crate::support::Setup;

#[tokio::test]
async fn everything_works_under_any_limit() {
    for max_limit in [100, 1] {
        let app = Setup::new()
            .crud_with(CrudOptions { max_limit, ..CrudOptions::default() })
            .set("USERINFO_ADDITIONAL_PROPERTIES", "permissions")
            .start()
            .await;
        app.put("/roles/editor", json!({ "permissions": ["write"] })).await.ok();
        let id = app.create("ada", json!({ "userGroup": "staff", "roles": ["editor"] })).await;
        app.set(&id, json!({ "name": "Ada" })).await.ok();
        assert_eq!(app.userinfo(&app.login("ada").await).await.ok()["permissions"], json!(["write"]));

        let others = ["bruno", "carla", "dario"].map(|name| seed(&app, name, json!({ "username": name })));
        assert_eq!(activate(&app, &others).await["inserted"], 3);
        assert_eq!(scim_search(&app, "userName pr").await, ["bruno", "carla", "dario"]);
        assert!(app.get("/console/users").await.expect(200).text().contains("dario@example.com"));
        assert_eq!(app.get("/users/").await.ok().as_array().unwrap().len(), max_limit.min(4));
    }
}

#[tokio::test]
async fn the_limit_is_learnt_once_and_still_binds_a_caller() {
    let app = Setup::new().crud_with(CrudOptions { max_limit: 10, ..CrudOptions::default() }).start().await;
    app.create("ada", json!({})).await;
    let session = app.login("ada").await;
    app.wire.clear();
    app.userinfo(&session).await.ok();
    app.wire.verify(Matcher::to(Service::Crud).path("/users/"), 0);
    assert!(app.get("/users/?_l=11").await.error(400, "refused_by_store").contains("<= 10"));
}

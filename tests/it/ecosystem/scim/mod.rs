//! The SCIM server, through an admin's API key.

mod dialects;
mod groups;
mod parser;
mod search;
mod users;

use muster::internals::{OperatorRole, scim::USER_SCHEMA};
use serde_json::{Value, json};

use crate::support::{App, Reply, Request, Setup, encoded};

/// What a CRUD collection of users has too.
const BASIC_FIELDS: &str = "email username name givenName familyName phone";
const MORE_FIELDS: &str = "avatar location externalId displayName nickName title employeeNumber department division
    organization costCenter managerId";

struct Scim {
    app: App,
    key: String,
}

impl Scim {
    /// The group `user` declares every field that can be mapped, as far as the store has them.
    async fn start(setup: Setup) -> Self {
        let app = setup.start().await;
        let scim = Self { key: app.api_key(OperatorRole::Admin).await, app };
        scim.declare(&format!("{BASIC_FIELDS} {}", if scim.app.crud.is_some() { "" } else { MORE_FIELDS })).await;
        scim
    }

    async fn declare(&self, fields: &str) {
        let string = |field: &str| (field.to_owned(), json!({ "type": "string", "maxLength": 100 }));
        let schema = json!({ "type": "object", "properties": Value::from_iter(fields.split_whitespace().map(string)) });
        self.app.put("/groups/user", json!({ "label": "Users", "crudSchema": schema })).await.ok();
    }

    fn request(&self, method: &str, path: &str) -> Request {
        self.app.request(method, &format!("/scim/v2{path}")).bearer(&self.key)
    }

    fn get(&self, path: &str) -> Request {
        self.request("GET", path)
    }

    fn send(&self, method: &str, path: &str, body: Value) -> Request {
        self.request(method, path).body("application/scim+json; charset=utf-8", body.to_string())
    }

    fn patch(&self, path: &str, operations: Value) -> Request {
        let schemas = ["urn:ietf:params:scim:api:messages:2.0:PatchOp"];
        self.send("PATCH", path, json!({ "schemas": schemas, "Operations": operations }))
    }

    /// Gives the id and the path.
    async fn create(&self, collection: &str, resource: Value) -> (String, String) {
        let id = self.send("POST", collection, resource).await.expect(201).json["id"].as_str().unwrap().to_owned();
        (id.clone(), format!("{collection}/{id}"))
    }

    async fn user(&self, name: &str, mut more: Value) -> (String, String) {
        (more["schemas"], more["userName"]) = (json!([USER_SCHEMA]), name.into());
        self.create("/Users", more).await
    }

    fn filter(&self, collection: &str, filter: &str) -> Request {
        self.get(&format!("{collection}?filter={}", encoded(filter)))
    }
}

/// One attribute of every item of a list, joined by spaces.
fn each(list: &Value, attribute: &str) -> String {
    list.as_array().unwrap().iter().map(|item| item[attribute].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

/// Gives the detail.
#[track_caller]
fn refused(reply: Reply, status: u16, scim_type: &str) -> String {
    let reply = reply.expect(status);
    assert_eq!(reply.header("content-type"), "application/scim+json");
    assert_eq!(reply.json["schemas"], json!(["urn:ietf:params:scim:api:messages:2.0:Error"]));
    assert_eq!(reply.json["status"], status.to_string());
    assert_eq!(reply.json["scimType"].as_str().unwrap_or_default(), scim_type, "{}", reply.text());
    reply.json["detail"].as_str().unwrap().to_owned()
}

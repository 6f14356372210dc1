//! CRUD collections that are not the plain one: other ids, limits, default states, types and encryption.

mod arrays;
mod encryption;
mod ids;
mod limits;
mod nulls;
mod states;
mod timestamps;

use muster_mocks::{Collection, CrudOptions, CrudVersion};
use serde_json::{Value, json};

use crate::support::{App, Setup, each, encoded};

const USERS: &str = "/users";

fn with_users(users: Collection) -> Setup {
    with_version(CrudVersion::V7, users)
}

fn with_version(version: CrudVersion, users: Collection) -> Setup {
    Setup::new().crud_with(CrudOptions { version, users, ..CrudOptions::default() })
}

/// Puts `name@example.com` straight into the collection, as another program would, and gives the id.
fn seed(app: &App, name: &str, mut fields: Value) -> String {
    fields["userGroup"] = "user".into();
    fields["email"] = format!("{name}@example.com").into();
    app.crud().seed(USERS, fields)
}

fn stored(app: &App, id: &str) -> Value {
    app.crud().document(USERS, id).expect("the record exists")
}

async fn declare(app: &App, properties: Value) {
    let schema = json!({ "type": "object", "properties": properties });
    app.put("/groups/user", json!({ "label": "Users", "crudSchema": schema })).await.ok();
}

/// Runs a bulk activation to its end, and gives its summary.
async fn activate(app: &App, ids: &[impl AsRef<str>]) -> Value {
    let listed: Value = ids.iter().map(|id| json!({ "filter": { "userId": id.as_ref() } })).collect();
    app.finish_job(app.post("/jobs/bulk-activation", listed).await).await["summary"].take()
}

/// The `userName` of each User that a SCIM filter finds.
async fn scim_search(app: &App, filter: &str) -> Vec<String> {
    each(&app.get(&format!("/scim/v2/Users?filter={}", encoded(filter))).await.ok()["Resources"], "userName")
}

/// The messages that `doctor` has about the store.
async fn diagnosis(app: &App) -> Vec<String> {
    app.backends.store.diagnose().await.unwrap().into_iter().map(|finding| finding.message).collect()
}

//! Keycloak's own traps. All but `faults` run on the real server too.

mod accounts;
mod blocking;
mod doctor;
mod faults;
mod logins;
mod verification;

use muster_mocks::KeycloakOptions;
use serde_json::{Value, json};

use crate::support::{App, Setup};

async fn start(options: KeycloakOptions) -> App {
    Setup::new().realm(options).start().await
}

/// Makes the record `name@example.com` for an account that the realm has. Gives the `_id`.
async fn adopt(app: &App, name: &str, account: &str) -> String {
    let user = json!({ "userGroup": "user", "email": format!("{name}@example.com"), "authUserId": account });
    app.post("/users/with-id", user).await.ok()["_id"].as_str().unwrap().to_owned()
}

/// The user as Keycloak has it.
async fn at_keycloak(app: &App, id: &str) -> Value {
    app.realm().user(&app.account_of(id).await).await
}

async fn marker_of(app: &App, id: &str) -> String {
    at_keycloak(app, id).await["attributes"]["musterMarker"][0].as_str().unwrap().to_owned()
}

/// An account as release 0.1 made it: named by its address, with names taken from that. Gives the `_id`.
async fn from_first_release(app: &App, name: &str) -> String {
    let account = json!({
        "username": format!("{name}@example.com"),
        "firstName": name,
        "lastName": name,
        "attributes": { "musterMarker": [format!("marker-of-{name}")] },
    });
    adopt(app, name, &app.realm().import(name, account).await).await
}

/// The options of a realm that release 0.1 has written to.
fn with_marker() -> KeycloakOptions {
    KeycloakOptions { declared_attributes: vec!["musterMarker".into()], ..KeycloakOptions::default() }
}

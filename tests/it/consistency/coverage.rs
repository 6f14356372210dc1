//! Holds the matrix's scenarios to the OpenAPI document, so that a new write route cannot be forgotten.

use serde_json::json;

use super::scenarios::SCENARIOS;

/// Routes that do nothing to a record but call the function that a scenario already drives.
const SAME_FUNCTION: &[&str] = &[
    "POST /setup",
    "PATCH /account/addresses/{address}",
    "PATCH /scim/v2/Users/{id}",
    "DELETE /scim/v2/Users/{id}",
    "POST /scim/v2/Groups",
    "PUT /scim/v2/Groups/{id}",
    "PATCH /scim/v2/Groups/{id}",
    "DELETE /scim/v2/Groups/{id}",
];

/// Routes that change no record, binding or timer, and of an account at most its password and sessions.
const NO_PROJECTION: &[&str] = &[
    "POST /oauth/token",
    "POST /oauth/introspect",
    "POST /oauth/revoke",
    "POST /refreshtoken",
    "POST /logout",
    "POST /signing-keys/rotate",
    "POST /users/change-password",
    "POST /jobs/change-password/bulk",
    "POST /jobs/{id}/cancel",
    "POST /tasks/{id}/retry",
    "PATCH /users/{id}/account",
    "PUT /groups/{userGroup}",
    "DELETE /groups/{userGroup}",
    "PUT /roles/{roleId}",
    "DELETE /roles/{roleId}",
    "POST /api-keys/",
    "DELETE /api-keys/{id}",
    "POST /account/set-password",
    "POST /account/addresses",
    "DELETE /account/addresses/{address}",
    "POST /account/change-password",
    "POST /account/forgot-password",
    "POST /account/guest",
    "POST /account/resend-verification",
    "POST /account/second-factor",
    "POST /account/second-factor/activate",
    "POST /account/second-factor/recovery-codes",
    "POST /account/second-factor/remove",
    "DELETE /account/sessions",
    "DELETE /account/sessions/{session}",
    "POST /account/tasks",
    "POST /account/tasks/finish",
    "POST /scim/v2/.search",
    "POST /scim/v2/Groups/.search",
    "POST /scim/v2/Users/.search",
    "POST /shares/",
    "POST /shares/open",
    "DELETE /shares/{id}",
    "DELETE /users/{id}/addresses/{address}",
    "POST /users/{id}/impersonate",
    "POST /users/{id}/password",
    "DELETE /users/{id}/second-factor",
    "DELETE /users/{id}/sessions",
    "DELETE /users/{id}/sessions/{session}",
    "POST /webhooks/",
    "DELETE /webhooks/{id}",
    "PATCH /webhooks/{id}",
    "POST /webhooks/{id}/deliveries/{deliveryId}/replay",
];

#[test]
fn every_write_route_has_a_scenario() {
    let document = json!(muster::internals::openapi());
    let mut missing = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        let writes = item.as_object().unwrap().keys().filter(|method| *method != "get");
        missing.extend(writes.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    let covered: Vec<&str> =
        SCENARIOS.iter().map(|scenario| scenario.route).chain([SAME_FUNCTION, NO_PROJECTION].concat()).collect();
    missing.retain(|route| !covered.contains(&route.as_str()));
    assert_eq!(missing, [""; 0], "add a scenario, or list the route here");
}

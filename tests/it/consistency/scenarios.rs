//! One scenario for each way of writing a user.

use serde_json::{Value, json};

use super::invariants::STRANGER;
use crate::support::{ALL_STATES, App, PASSWORD, Request};

pub const FAR: &str = "2200-01-01T00:00:00.000Z";
const FARTHER: &str = "2201-01-01T00:00:00.000Z";

/// What exists before the write.
#[derive(Clone, Copy, PartialEq)]
pub enum Given {
    Nobody,
    /// An account that Muster did not make.
    Stranger,
    RecordOnly,
    Active,
    Blocked,
    Drafted,
    SoftDeleted,
    /// The date has come, and no timer has acted yet.
    Expired,
    LoggedIn,
    /// The user has asked for a new primary address, and has its link.
    Moving,
    /// The user has a second, confirmed address.
    TwoAddresses,
}

/// The user of one case.
pub struct Subject {
    pub email: String,
    pub id: String,
    pub account: String,
    /// An access token, or that of a link.
    pub token: String,
}

pub struct Scenario {
    pub name: &'static str,
    /// As in the OpenAPI document.
    pub route: &'static str,
    pub given: Given,
    pub request: fn(&App, &Subject) -> Request,
    /// Whether the write shows in the user's record, which is null if there is none.
    pub applied: fn(&Value) -> bool,
    /// An error means that nothing of it remains.
    pub undone_on_error: bool,
}

impl Scenario {
    /// Whether the route is one that Muster refuses when it has only MongoDB.
    pub fn needs_sql(&self) -> bool {
        ["/account", "/addresses", "/scim", "/jobs/import"].iter().any(|part| self.route.contains(part))
    }
}

fn user(subject: &Subject, more: Value) -> Value {
    let mut user = json!({ "userGroup": "user", "email": subject.email, "roles": ["a", "b"], "expirationDate": FAR });
    user.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    user
}

impl Given {
    /// `None` if the provider cannot be in that state.
    pub async fn prepare(self, app: &App, number: usize) -> Option<Subject> {
        let name = if self == Self::Stranger { STRANGER } else { "user" };
        let mut subject = Subject {
            email: format!("{name}{number}@example.com"),
            id: String::new(),
            account: String::new(),
            token: String::new(),
        };
        let more = match self {
            Self::Nobody => return Some(subject),
            Self::Stranger => {
                return Some(Subject {
                    account: app.outside_provider()?.add_account(&subject.email, PASSWORD),
                    ..subject
                });
            }
            Self::Blocked => json!({ "blocked": true }),
            Self::Drafted => json!({ "blocked": true, "__STATE__": "DRAFT" }),
            Self::Expired => json!({ "expirationDate": app.date_in(std::time::Duration::from_secs(1)) }),
            Self::LoggedIn => json!({ "password": PASSWORD }),
            _ => json!({}),
        };
        let target = format!("/users/?sendResetPwdEmail=false&postponeAuthUserCreation={}", self == Self::RecordOnly);
        subject.id = app.post(&target, user(&subject, more)).await.ok()["_id"].as_str().unwrap().into();
        match self {
            Self::SoftDeleted => app.post(&format!("/users/{}/soft-delete", subject.id), json!({})).await.no_content(),
            Self::Expired => app.clock.advance(std::time::Duration::from_secs(1)),
            Self::LoggedIn => subject.token = app.login(&format!("{name}{number}")).await.access,
            Self::TwoAddresses => drop(add_address(app, &subject, json!({ "confirmed": true })).await.ok()),
            Self::Moving => {
                add_address(app, &subject, json!({ "primary": true })).await.ok();
                app.run_tasks().await;
                subject.token = app.mailed_token();
            }
            _ => {}
        }
        Some(subject)
    }
}

const fn scenario(
    name: &'static str,
    route: &'static str,
    given: Given,
    request: fn(&App, &Subject) -> Request,
    applied: fn(&Value) -> bool,
) -> Scenario {
    Scenario { name, route, given, request, applied, undone_on_error: false }
}

const fn undone_on_error(scenario: Scenario) -> Scenario {
    Scenario { undone_on_error: true, ..scenario }
}

fn has_account(record: &Value) -> bool {
    record["authUserId"].is_string()
}

fn moved(subject: &Subject) -> String {
    format!("moved.{}", subject.email)
}

fn has_moved(record: &Value) -> bool {
    record["email"].as_str().is_some_and(|email| email.starts_with("moved."))
}

fn add_address(app: &App, subject: &Subject, mut flags: Value) -> Request {
    flags["address"] = moved(subject).into();
    app.post(&format!("/users/{}/addresses", subject.id), flags)
}

fn scim_user(email: &str, active: bool) -> Value {
    json!({ "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"], "userName": "ada", "emails": [{ "value": email }], "active": active })
}

fn new_row(subject: &Subject) -> String {
    format!("userGroup,email,expirationDate\nuser,{},{FAR}\n", subject.email)
}

pub const SCENARIOS: &[Scenario] = &[
    undone_on_error(scenario(
        "create",
        "POST /users/",
        Given::Nobody,
        |app, s| app.post("/users/?sendResetPwdEmail=false", user(s, json!({}))),
        has_account,
    )),
    undone_on_error(scenario(
        "create a draft without an account",
        "POST /users/",
        Given::Nobody,
        |app, s| app.post("/users/?postponeAuthUserCreation=true", user(s, json!({ "__STATE__": "DRAFT" }))),
        |record| record["__STATE__"] == "DRAFT",
    )),
    undone_on_error(scenario(
        "create with a stranger's email",
        "POST /users/",
        Given::Stranger,
        |app, s| app.post("/users/", user(s, json!({}))),
        Value::is_object,
    )),
    undone_on_error(scenario(
        "adopt and block",
        "POST /users/with-id",
        Given::Stranger,
        |app, s| app.post("/users/with-id", user(s, json!({ "authUserId": s.account, "blocked": true }))),
        has_account,
    )),
    undone_on_error(scenario(
        "register",
        "POST /users/register",
        Given::RecordOnly,
        |app, s| app.post("/users/register?sendResetPwdEmail=false", json!({ "_id": s.id })),
        has_account,
    )),
    scenario(
        "change email, roles and expiry",
        "PATCH /users/{id}",
        Given::Active,
        |app, s| app.set(&s.id, json!({ "email": moved(s), "roles": ["b", "c"], "expirationDate": FARTHER })),
        |record| has_moved(record) && record["expirationDate"] == FARTHER,
    ),
    scenario(
        "add a role and unset the expiry",
        "PATCH /users/{id}",
        Given::Active,
        |app, s| {
            app.patch(
                &format!("/users/{}", s.id),
                json!({ "$push": { "roles": "c" }, "$unset": { "expirationDate": true } }),
            )
        },
        |record| record["roles"] == json!(["a", "b", "c"]),
    ),
    scenario(
        "block in a mixed patch",
        "PATCH /users/{id}",
        Given::Active,
        |app, s| app.set(&s.id, json!({ "blocked": true, "email": moved(s) })),
        |record| record["blocked"] == true,
    ),
    scenario(
        "unblock",
        "PATCH /users/bulk",
        Given::Blocked,
        |app, s| {
            app.patch("/users/bulk", json!([{ "filter": { "_id": s.id }, "update": { "$set": { "blocked": false } } }]))
        },
        |record| record["blocked"] == false,
    ),
    scenario(
        "expire",
        "POST /users/{id}/check-expiry",
        Given::Expired,
        |app, s| app.post(&format!("/users/{}/check-expiry", s.id), json!({})),
        |record| record["blocked"] == true,
    ),
    scenario(
        "trash",
        "POST /users/state",
        Given::Active,
        |app, s| app.post("/users/state", json!([{ "filter": { "_id": s.id }, "stateTo": "TRASH" }])),
        |record| record["__STATE__"] == "TRASH",
    ),
    scenario(
        "publish",
        "POST /users/{id}/state",
        Given::Drafted,
        |app, s| app.move_to(&s.id, "PUBLIC"),
        |record| record["__STATE__"] == "PUBLIC",
    ),
    scenario(
        "restore",
        "POST /users/{id}/state",
        Given::SoftDeleted,
        |app, s| app.move_to(&s.id, "TRASH"),
        |record| record["__STATE__"] == "TRASH",
    ),
    scenario(
        "soft delete",
        "POST /users/{id}/soft-delete",
        Given::Active,
        |app, s| app.post(&format!("/users/{}/soft-delete", s.id), json!({})),
        |record| record["__STATE__"] == "DELETED",
    ),
    scenario(
        "delete",
        "DELETE /users/{id}",
        Given::Active,
        |app, s| app.delete(&format!("/users/{}", s.id)),
        Value::is_null,
    ),
    scenario(
        "delete by filter",
        "DELETE /users/",
        Given::RecordOnly,
        |app, s| app.delete(&format!("/users/?email={}&{ALL_STATES}", s.email)),
        Value::is_null,
    ),
    scenario(
        "import an update",
        "PATCH /users/import",
        Given::Active,
        |app, s| app.import("", format!("_id,expirationDate\n{},{FARTHER}\n", s.id)),
        |record| record["expirationDate"] == FARTHER,
    ),
    scenario(
        "import a new row as a job",
        "POST /jobs/import",
        Given::Nobody,
        |app, s| app.request("POST", "/jobs/import").upload(new_row(s), &[]),
        Value::is_object,
    ),
    scenario(
        "activate",
        "POST /jobs/bulk-activation",
        Given::RecordOnly,
        |app, s| app.post("/jobs/bulk-activation", json!([{ "filter": { "userId": s.id } }])),
        has_account,
    ),
    undone_on_error(scenario(
        "sign up",
        "POST /account/signup",
        Given::Nobody,
        |app, s| app.post("/account/signup", json!({ "email": s.email, "password": PASSWORD })),
        has_account,
    )),
    scenario(
        "edit one's profile",
        "PATCH /account",
        Given::LoggedIn,
        |app, s| app.patch("/account", json!({ "name": "Ada" })).bearer(&s.token),
        |record| record["name"] == "Ada",
    ),
    scenario(
        "confirm a new primary",
        "POST /account/confirm",
        Given::Moving,
        |app, s| app.post("/account/confirm", json!({ "token": s.token })),
        has_moved,
    ),
    scenario(
        "add a primary",
        "POST /users/{id}/addresses",
        Given::Active,
        |app, s| add_address(app, s, json!({ "confirmed": true, "primary": true })),
        has_moved,
    ),
    scenario(
        "switch the primary",
        "PATCH /users/{id}/addresses/{address}",
        Given::TwoAddresses,
        |app, s| app.patch(&format!("/users/{}/addresses/{}", s.id, moved(s)), json!({ "primary": true })),
        has_moved,
    ),
    scenario(
        "provision",
        "POST /scim/v2/Users",
        Given::Nobody,
        |app, s| app.post("/scim/v2/Users", scim_user(&s.email, true)),
        has_account,
    ),
    scenario(
        "replace and deactivate",
        "PUT /scim/v2/Users/{id}",
        Given::Active,
        |app, s| app.put(&format!("/scim/v2/Users/{}", s.id), scim_user(&moved(s), false)),
        |record| record["blocked"] == true,
    ),
];

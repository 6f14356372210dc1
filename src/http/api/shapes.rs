//! For the OpenAPI document: bodies and parameters that are open-ended, and so are read as plain JSON.
#![expect(dead_code, reason = "these types are described, never built")]

use std::collections::HashMap;

use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use crate::{model::state::State, service::users::account_patch::InitialAccount};

/// A user record. It also has the fields that its group's schema declares.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct User {
    #[schema(rename = "_id", nullable = false)]
    id: Option<String>,
    #[schema(rename = "__STATE__", nullable = false)]
    state: Option<State>,
    user_group: Option<String>,
    /// The id of the user's account at the identity provider.
    auth_user_id: Option<String>,
    email: Option<String>,
    username: Option<String>,
    blocked: Option<bool>,
    roles: Option<Vec<String>>,
    #[schema(format = DateTime)]
    expiration_date: Option<String>,
    #[schema(format = DateTime)]
    created_at: Option<String>,
    #[schema(format = DateTime)]
    updated_at: Option<String>,
}

/// A new user's fields, which may include any that the group's schema declares.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct NewUser {
    #[schema(example = "user")]
    user_group: String,
    #[schema(nullable = false)]
    email: Option<String>,
    #[schema(nullable = false)]
    username: Option<String>,
    /// Goes to the identity provider and is never stored in the record.
    password: Option<String>,
    /// Login rules and a note, which are kept apart from the record.
    account: Option<InitialAccount>,
    /// The Auth0 connection to make the account in.
    connection: Option<String>,
    #[schema(nullable = false)]
    blocked: Option<bool>,
    #[schema(nullable = false)]
    roles: Option<Vec<String>>,
    #[schema(format = DateTime, nullable = false)]
    expiration_date: Option<String>,
    #[schema(rename = "__STATE__", nullable = false)]
    state: Option<State>,
}

/// As for a new user, with the id of the existing account in place of a password.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub struct NewUserWithId {
    user_group: String,
    auth_user_id: String,
}

#[derive(ToSchema)]
pub struct Registration {
    #[schema(rename = "_id")]
    id: String,
    password: Option<String>,
    connection: Option<String>,
}

/// Operators, each with fields or dotted paths. All apply together, or none does.
#[derive(ToSchema)]
pub struct UserPatch {
    #[schema(rename = "$set", nullable = false)]
    set: Option<HashMap<String, Value>>,
    #[schema(rename = "$unset", nullable = false)]
    unset: Option<HashMap<String, bool>>,
    #[schema(rename = "$inc", nullable = false)]
    inc: Option<HashMap<String, f64>>,
    #[schema(rename = "$mul", nullable = false)]
    mul: Option<HashMap<String, f64>>,
    #[schema(rename = "$currentDate", nullable = false)]
    current_date: Option<HashMap<String, bool>>,
    #[schema(rename = "$push", nullable = false)]
    push: Option<HashMap<String, Value>>,
    #[schema(rename = "$addToSet", nullable = false)]
    add_to_set: Option<HashMap<String, Value>>,
    #[schema(rename = "$pull", nullable = false)]
    pull: Option<HashMap<String, Value>>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filtering {
    /// A MongoDB-style filter, as JSON. Any field can also be given as `field=value`.
    _q: Option<String>,
    /// States, separated by commas. The default is `PUBLIC`.
    _st: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Projecting {
    /// Fields to show, separated by commas.
    _p: Option<String>,
    /// A MongoDB-style projection, as JSON.
    _rawp: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The size of the page. The default is 25.
    #[param(minimum = 1, maximum = 200)]
    _l: Option<u32>,
    /// How many to skip.
    _sk: Option<u32>,
}

/// It may also have any field that the group's schema marks `x-muster-self-service`.
#[derive(ToSchema)]
pub struct Signup {
    email: String,
    password: String,
    username: Option<String>,
    locale: Option<String>,
}

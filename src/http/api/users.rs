//! Routes about one user, and the lists.

use axum::{
    Json,
    body::Body,
    response::{IntoResponse, Response},
};
use http::{StatusCode, header};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::shapes;
use crate::{
    http::extract::{Input, Query, Shared},
    model::{
        Code, Error, Result,
        caller::Caller,
        id::UserId,
        json::Object,
        patch::Patch,
        query::{ListQuery, Parameters, Selection, Shape, take, take_flag},
        record::ID,
        state::State,
    },
    service::users::{
        create::{self, NewUser, ProviderAccountOptions},
        expiry, read, register, remove, state, update,
    },
};

#[derive(Serialize, ToSchema)]
pub struct Created {
    #[serde(rename = "_id")]
    #[schema(value_type = String)]
    id: UserId,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StateChange {
    state_to: State,
}

fn wants_reset_mail(query: &mut Parameters) -> Result<bool> {
    Ok(take_flag(query, "sendResetPwdEmail")?.unwrap_or(true))
}

/// List users
#[utoipa::path(get, path = "/users/", tag = "users",
    params(shapes::Filtering, shapes::Projecting, shapes::Paging,
        ("_s" = Option<String>, Query, description = "Sort keys, separated by commas; `-` in front descends")),
    responses((status = 200, description = "One page", body = Vec<shapes::User>)))]
pub async fn list_users(service: Shared, caller: Caller, Query(query): Query) -> Result<Response> {
    Ok(raw_json(Body::from_stream(read::list(&service, &caller, ListQuery::parse(query)?).await?)))
}

/// Count users
#[utoipa::path(get, path = "/users/count", tag = "users",
    params(shapes::Filtering, ("_useEstimate" = Option<bool>, Query, description = "Count the whole collection")),
    responses((status = 200, description = "The number of matches", body = u64, content_type = "application/json")))]
pub async fn count_users(service: Shared, caller: Caller, Query(mut query): Query) -> Result<Json<u64>> {
    let estimate = take_flag(&mut query, "_useEstimate")?.unwrap_or(false);
    let selection = Selection::parse(query)?;
    if estimate {
        read::estimate_count(&service, &caller, selection).await.map(Json)
    } else {
        read::count(&service, &caller, selection).await.map(Json)
    }
}

/// Read a user
#[utoipa::path(get, path = "/users/{id}", tag = "users",
    params(("id" = String, Path), shapes::Filtering, shapes::Projecting),
    responses((status = 200, description = "The user", body = shapes::User)))]
pub async fn get_user(service: Shared, caller: Caller, id: UserId, Query(mut query): Query) -> Result<Response> {
    let shape = Shape::take(&mut query)?;
    read::get(&service, &caller, &id, Selection::parse(query)?, &shape).await.map(raw_json)
}

/// Create a user, with an account at the identity provider
#[utoipa::path(post, path = "/users/", tag = "users", request_body = shapes::NewUser,
    params(("postponeAuthUserCreation" = Option<bool>, Query, description = "Make only the record"),
        ("sendResetPwdEmail" = Option<bool>, Query, description = "Mail a link to set the password; default true")),
    responses((status = 200, description = "The new user's id", body = Created)))]
pub async fn create_user(
    service: Shared,
    caller: Caller,
    Query(mut query): Query,
    Input(mut fields): Input<Object>,
) -> Result<Json<Created>> {
    let postponed = take_flag(&mut query, "postponeAuthUserCreation")?.unwrap_or(false);
    let send_reset_mail = wants_reset_mail(&mut query)?;
    let options = ProviderAccountOptions { send_reset_mail, ..ProviderAccountOptions::take(&service, &mut fields)? };
    let id = create::create(&service, &caller, NewUser { fields, provider_account: (!postponed).then_some(options) })
        .await?;
    Ok(Json(Created { id }))
}

/// Create a user for an account that the identity provider already has
#[utoipa::path(post, path = "/users/with-id", tag = "users", request_body = shapes::NewUserWithId,
    responses((status = 200, description = "The new user's id", body = Created)))]
pub async fn create_user_with_id(
    service: Shared,
    caller: Caller,
    Input(fields): Input<Object>,
) -> Result<Json<Created>> {
    Ok(Json(Created { id: create::adopt(&service, &caller, fields).await? }))
}

/// Make the account of a user who has only a record
#[utoipa::path(post, path = "/users/register", tag = "users", request_body = shapes::Registration,
    params(("sendResetPwdEmail" = Option<bool>, Query, description = "Mail a link to set the password; default true")),
    responses((status = 204, description = "The user has an account")))]
pub async fn register_user(
    service: Shared,
    caller: Caller,
    Query(mut query): Query,
    Input(mut body): Input<Object>,
) -> Result<StatusCode> {
    let send_reset_mail = wants_reset_mail(&mut query)?;
    let options = ProviderAccountOptions { send_reset_mail, ..ProviderAccountOptions::take(&service, &mut body)? };
    let id = body
        .get(ID)
        .and_then(Value::as_str)
        .ok_or_else(|| Error::field(Code::InvalidBody, ID, "is required, as a string"))?;
    register::register(&service, &caller, &UserId::parse(id).ok_or_else(Error::user_not_found)?, &options).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Change a user
#[utoipa::path(patch, path = "/users/{id}", tag = "users", request_body = shapes::UserPatch,
    params(("id" = String, Path), shapes::Filtering),
    responses((status = 200, description = "The user as changed", body = shapes::User)))]
pub async fn update_user(
    service: Shared,
    caller: Caller,
    id: UserId,
    Query(query): Query,
    Input(patch): Input<Value>,
) -> Result<Json<Object>> {
    update::update(&service, &caller, &id, &Selection::parse(query)?, &Patch::parse(patch)?).await.map(Json)
}

/// Delete a user for good
#[utoipa::path(delete, path = "/users/{id}", tag = "users", params(("id" = String, Path), shapes::Filtering),
    responses((status = 204, description = "The record and the account are gone")))]
pub async fn delete_user(service: Shared, caller: Caller, id: UserId, Query(query): Query) -> Result<StatusCode> {
    remove::delete(&service, &caller, &id, &Selection::parse(query)?).await.map(|()| StatusCode::NO_CONTENT)
}

/// Move a user to another state
#[utoipa::path(post, path = "/users/{id}/state", tag = "users", request_body = StateChange, params(("id" = String, Path)),
    responses((status = 204, description = "The user is in that state")))]
pub async fn change_user_state(
    service: Shared,
    caller: Caller,
    id: UserId,
    Query(mut query): Query,
    Input(change): Input<StateChange>,
) -> Result<StatusCode> {
    take(&mut query, "_st")?;
    let selection = Selection { states: State::ALL.into(), ..Selection::parse(query)? };
    state::change_state(&service, &caller, &id, &selection, change.state_to).await.map(|()| StatusCode::NO_CONTENT)
}

/// Move a user to DELETED, from any state
#[utoipa::path(post, path = "/users/{id}/soft-delete", tag = "users", params(("id" = String, Path)),
    responses((status = 204, description = "The user is DELETED")))]
pub async fn soft_delete_user(service: Shared, caller: Caller, id: UserId) -> Result<StatusCode> {
    state::soft_delete(&service, &caller, &id).await.map(|()| StatusCode::NO_CONTENT)
}

/// Block a user if the expiration date has come
///
/// The Timer Service calls this. The record alone decides, and the answer tells nothing.
#[utoipa::path(post, path = "/users/{id}/check-expiry", tag = "users", params(("id" = String, Path)),
    responses((status = 204, description = "The user was looked at")))]
pub async fn check_expiry(service: Shared, id: UserId) -> Result<StatusCode> {
    expiry::check(&service, &id).await.map(|_| StatusCode::NO_CONTENT)
}

/// An answer whose JSON is already written.
fn raw_json(body: impl Into<axum::body::Body>) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], body.into()).into_response()
}

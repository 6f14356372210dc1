//! Routes that write several users by filter.

use axum::Json;
use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::shapes;
use crate::{
    http::extract::{Input, Query, Shared},
    model::{
        Result,
        caller::Caller,
        json::{self, Object},
        patch::Patch,
        query::Selection,
        state::State,
    },
    service::users::many,
};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct StateEntry {
    /// As in `_q`. It finds users in any state.
    #[schema(value_type = Object)]
    filter: Object,
    state_to: State,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PatchEntry {
    /// Fields with their values, `_q` as a JSON string, and `_st`.
    #[schema(value_type = Object)]
    filter: Object,
    #[schema(value_type = shapes::UserPatch)]
    update: Value,
}

impl PatchEntry {
    fn parse(mut self) -> Result<(Selection, Patch)> {
        let as_text = |value: Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let parameters =
            ["_q", "_st"].into_iter().filter_map(|name| Some((name.to_owned(), as_text(self.filter.remove(name)?))));
        let selection = Selection::parse(parameters.collect())?;
        Ok((selection.and(Value::Object(self.filter)), Patch::parse(self.update)?))
    }
}

/// Move the users that match to other states
#[utoipa::path(post, path = "/users/state", tag = "users", request_body = Vec<StateEntry>,
    responses((status = 200, description = "The number of moves", body = u64, content_type = "application/json")))]
pub async fn change_states(service: Shared, caller: Caller, Input(body): Input<Value>) -> Result<Json<u64>> {
    // Some back offices send one entry without the array.
    let entries: Vec<StateEntry> = json::typed(if body.is_object() { Value::Array(vec![body]) } else { body })?;
    let entries =
        entries.into_iter().map(|entry| (Selection::everyone().and(Value::Object(entry.filter)), entry.state_to));
    many::change_states(&service, &caller, entries.collect()).await.map(Json)
}

/// Change the first match of each filter
#[utoipa::path(patch, path = "/users/bulk", tag = "users", request_body = Vec<PatchEntry>,
    responses((status = 200, description = "The number of users changed", body = u64, content_type = "application/json")))]
pub async fn update_users(
    service: Shared,
    caller: Caller,
    Input(entries): Input<Vec<PatchEntry>>,
) -> Result<Json<u64>> {
    many::update_each(&service, &caller, entries.into_iter().map(PatchEntry::parse).collect::<Result<_>>()?)
        .await
        .map(Json)
}

/// Delete the users that match, for good
#[utoipa::path(delete, path = "/users/", tag = "users", params(shapes::Filtering),
    responses((status = 200, description = "The number of users deleted", body = u64, content_type = "application/json")))]
pub async fn delete_users(service: Shared, caller: Caller, Query(query): Query) -> Result<Json<u64>> {
    many::delete_all(&service, &caller, &Selection::parse(query)?).await.map(Json)
}

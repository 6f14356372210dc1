//! Groups and roles.

use axum::Json;
use http::StatusCode;
use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::{
    http::extract::{Input, Segment, Shared},
    model::{
        Code, Error, Result,
        caller::Caller,
        group::{Group, Role},
    },
    service::users::directory,
};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct GroupInput {
    /// If given, it must be the one in the path.
    user_group: Option<String>,
    /// The default is the group's name.
    label: Option<String>,
    /// A JSON Schema; draft-07 unless `$schema` says otherwise.
    #[schema(value_type = Object)]
    crud_schema: Value,
    #[serde(default)]
    auth_user_creation_disabled: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RoleInput {
    /// If given, it must be the one in the path.
    role_id: Option<String>,
    /// The default is the role's id.
    name: Option<String>,
    #[serde(default)]
    permissions: Vec<String>,
}

/// What was read can be sent back as it is, but a body cannot rename anything.
fn check_same(field: &str, in_body: Option<String>, in_path: &str) -> Result<()> {
    match in_body {
        Some(other) if other != in_path => {
            Err(Error::field(Code::InvalidBody, field, "differs from the one in the path"))
        }
        _ => Ok(()),
    }
}

/// List groups
#[utoipa::path(get, path = "/groups/", tag = "groups", responses((status = 200, description = "Every group", body = Vec<Group>)))]
pub async fn list_groups(service: Shared) -> Result<Json<Vec<Group>>> {
    directory::groups(&service).await.map(Json)
}

/// Read a group
#[utoipa::path(get, path = "/groups/{userGroup}", tag = "groups", params(("userGroup" = String, Path)),
    responses((status = 200, description = "The group", body = Group)))]
pub async fn get_group(service: Shared, Segment(name): Segment) -> Result<Json<Group>> {
    directory::group(&service, &name).await.map(Json)
}

/// Create or replace a group
#[utoipa::path(put, path = "/groups/{userGroup}", tag = "groups", request_body = GroupInput, params(("userGroup" = String, Path)),
    responses((status = 200, description = "The group as saved", body = Group)))]
pub async fn save_group(
    service: Shared,
    caller: Caller,
    Segment(name): Segment,
    Input(input): Input<GroupInput>,
) -> Result<Json<Group>> {
    check_same("userGroup", input.user_group, &name)?;
    let group = Group {
        label: input.label.unwrap_or_else(|| name.clone()),
        user_group: name,
        crud_schema: input.crud_schema,
        auth_user_creation_disabled: input.auth_user_creation_disabled,
    };
    directory::save_group(&service, &caller, &group).await.map(|()| Json(group))
}

/// Delete a group that has no users
#[utoipa::path(delete, path = "/groups/{userGroup}", tag = "groups", params(("userGroup" = String, Path)),
    responses((status = 204, description = "The group is gone")))]
pub async fn delete_group(service: Shared, caller: Caller, Segment(name): Segment) -> Result<StatusCode> {
    directory::delete_group(&service, &caller, &name).await.map(|()| StatusCode::NO_CONTENT)
}

/// List roles
#[utoipa::path(get, path = "/roles/", tag = "roles", responses((status = 200, description = "Every role", body = Vec<Role>)))]
pub async fn list_roles(service: Shared) -> Result<Json<Vec<Role>>> {
    directory::roles(&service).await.map(Json)
}

/// Create or replace a role
#[utoipa::path(put, path = "/roles/{roleId}", tag = "roles", request_body = RoleInput, params(("roleId" = String, Path)),
    responses((status = 200, description = "The role as saved", body = Role)))]
pub async fn save_role(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    Input(input): Input<RoleInput>,
) -> Result<Json<Role>> {
    check_same("roleId", input.role_id, &id)?;
    let role = Role { name: input.name.unwrap_or_else(|| id.clone()), role_id: id, permissions: input.permissions };
    directory::save_role(&service, &caller, &role).await.map(|()| Json(role))
}

/// Delete a role
#[utoipa::path(delete, path = "/roles/{roleId}", tag = "roles", params(("roleId" = String, Path)),
    responses((status = 204, description = "The role grants nothing any more")))]
pub async fn delete_role(service: Shared, caller: Caller, Segment(id): Segment) -> Result<StatusCode> {
    directory::delete_role(&service, &caller, &id).await.map(|()| StatusCode::NO_CONTENT)
}

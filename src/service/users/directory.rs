//! Groups and roles.

use std::sync::Arc;

use serde_json::json;

use crate::{
    backend::store::catalog::Groups,
    model::{
        Code, Error, Result,
        action::Action,
        caller::Caller,
        event::Event,
        group::{Group, GroupRules, Role},
        name::check_name,
        query::Selection,
        record::GROUP,
    },
    service::Service,
};

const MAX_GROUPS: usize = 1000;
const MAX_ROLES: usize = 10_000;

fn limit_reached(limit: usize, what: &str) -> Error {
    Error::new(Code::LimitReached, format!("There can be {limit} {what}; delete one first"))
}

/// The cache is dropped even after a failure, which may have landed.
async fn record(service: &Service, event: Event, outcome: Result<()>) -> Result<()> {
    service.catalog.forget();
    outcome?;
    Ok(service.db.write(service.event_statements(&event)).await?)
}

fn group_not_found() -> Error {
    Error::new(Code::GroupNotFound, "No such group")
}

/// Lists the groups.
pub async fn groups(service: &Service) -> Result<Vec<Group>> {
    service.catalog.directory.groups().await
}

/// Reads one group.
pub async fn group(service: &Service, name: &str) -> Result<Group> {
    groups(service).await?.into_iter().find(|group| group.user_group == name).ok_or_else(group_not_found)
}

/// Creates or replaces a group, once its schema compiles.
pub async fn save_group(service: &Service, caller: &Caller, group: &Group) -> Result<()> {
    check_name(GROUP, &group.user_group)?;
    check_name("label", &group.label)?;
    service.catalog.schema_of(group)?;
    let known = &service.catalog.groups().await?.by_name;
    if !known.contains_key(&group.user_group) && known.len() >= MAX_GROUPS {
        return Err(limit_reached(MAX_GROUPS, "groups"));
    }
    let saved = service.catalog.directory.save_group(group, &caller.origin).await;
    record(service, Event::new(Action::GroupSaved, &group.user_group, &caller.origin), saved).await
}

/// Deletes a group that has no users.
pub async fn delete_group(service: &Service, caller: &Caller, name: &str) -> Result<()> {
    let members = service.store.count(&Selection::everyone().and(json!({ GROUP: name })), &caller.origin).await?;
    if members > 0 {
        return Err(Error::new(Code::GroupInUse, format!("The group still has {members} users, counting every state")));
    }
    let removed = service.catalog.directory.remove_group(name, &caller.origin).await;
    let removed = removed.and_then(|existed| existed.then_some(()).ok_or_else(group_not_found));
    record(service, Event::new(Action::GroupDeleted, name, &caller.origin), removed).await
}

/// Lists the roles.
pub async fn roles(service: &Service) -> Result<Vec<Role>> {
    service.catalog.directory.roles().await
}

/// Creates or replaces a role.
pub async fn save_role(service: &Service, caller: &Caller, role: &Role) -> Result<()> {
    check_name("roleId", &role.role_id)?;
    check_name("name", &role.name)?;
    role.permissions.iter().try_for_each(|permission| check_name("permissions", permission))?;
    let known = service.catalog.permissions().await?;
    if !known.contains_key(&role.role_id) && known.len() >= MAX_ROLES {
        return Err(limit_reached(MAX_ROLES, "roles"));
    }
    let saved = service.catalog.directory.save_role(role, &caller.origin).await;
    record(service, Event::new(Action::RoleSaved, &role.role_id, &caller.origin), saved).await
}

/// Deletes a role. Users keep the role's id, which then grants nothing.
pub async fn delete_role(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    let removed = service.catalog.directory.remove_role(id, &caller.origin).await;
    let missing = || Error::new(Code::RoleNotFound, "No such role");
    let removed = removed.and_then(|existed| existed.then_some(()).ok_or_else(missing));
    record(service, Event::new(Action::RoleDeleted, id, &caller.origin), removed).await
}

/// Returns every group with its compiled schema. The answer may be two seconds old.
pub async fn compiled_groups(service: &Service) -> Result<Arc<Groups>> {
    service.catalog.groups().await
}

/// Says whether the store has a place for roles.
pub fn has_roles(service: &Service) -> bool {
    service.catalog.directory.has_roles()
}

/// Returns one group with its compiled schema.
pub async fn compiled_group(service: &Service, name: &str) -> Result<Arc<GroupRules>> {
    service.catalog.rules(name).await
}

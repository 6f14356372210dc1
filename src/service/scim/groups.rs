//! SCIM Groups, which are roles.
//!
//! Who holds a role is an admin's business, and what it grants is a root's. So a role made here grants
//! nothing, and only a root renames or deletes one that has been given permissions.

use std::{collections::BTreeSet, slice};

use serde_json::Value;

use super::{members, scope::base};
use crate::{
    backend::{
        leases::{Lease, LockKey},
        tables::scim_notes,
    },
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, OperatorRole},
        event::Event,
        group::Role,
        id,
        name::check_name,
        scim::{
            group::{self, Group},
            patch::Edit,
            search::{Choice, Page, Search},
            version,
        },
    },
    service::{Service, users::directory},
};

fn not_found() -> Error {
    Error::new(Code::RoleNotFound, "No such Group")
}

/// Without their members.
async fn all(service: &Service) -> Result<Vec<Group>> {
    let mut external_ids = scim_notes::external_ids(&service.db).await?;
    let group = |role: Role| Group {
        display_name: if role.name.is_empty() { role.role_id.clone() } else { role.name },
        external_id: external_ids.remove(&role.role_id),
        members: BTreeSet::new(),
        id: role.role_id,
    };
    Ok(directory::roles(service).await?.into_iter().map(group).collect())
}

/// Reads a group without its members.
async fn one(service: &Service, id: &str) -> Result<Group> {
    all(service).await?.into_iter().find(|group| group.id == id).ok_or_else(not_found)
}

async fn one_with_members(service: &Service, caller: &Caller, id: &str) -> Result<Group> {
    let mut group = one(service, id).await?;
    members::load(service, caller, slice::from_mut(&mut group), None).await?;
    Ok(group)
}

/// Reads one Group.
pub async fn get(service: &Service, caller: &Caller, id: &str, choice: &Choice) -> Result<Value> {
    let with_members = choice.shows("members");
    let group = if with_members { one_with_members(service, caller, id).await? } else { one(service, id).await? };
    Ok(group.render(with_members, &base(service)))
}

/// Searches the Groups. Roles are few and limited in number, so they are filtered here.
pub async fn search(service: &Service, caller: &Caller, search: &Search) -> Result<Page> {
    let mut groups = all(service).await?;
    let base = base(service);
    if let Some(filter) = &search.filter {
        members::load(service, caller, &mut groups, Some(&group::members_in(filter)?)).await?;
        groups.retain(|group| filter.holds(&group.render(false, &base)));
    }
    if let Some(by) = &search.sort_by {
        group::sort(&mut groups, by, search.descending)?;
    }
    let total = groups.len() as u64;
    let with_members = search.choice.shows("members");
    let mut page: Vec<_> = groups.into_iter().skip(search.skip as usize).take(search.count as usize).collect();
    if with_members {
        members::load(service, caller, &mut page, None).await?;
    }
    Ok(Page { total, resources: page.iter().map(|group| group.render(with_members, &base)).collect() })
}

/// The permissions of a role whose definition the caller may change. A new one has none.
async fn permissions_if_changeable(service: &Service, caller: &Caller, id: &str) -> Result<Vec<String>> {
    let role = directory::roles(service).await?.into_iter().find(|role| role.role_id == id);
    let permissions = role.map(|role| role.permissions).unwrap_or_default();
    if !permissions.is_empty() && caller.role != OperatorRole::Root {
        return Err(Error::new(Code::RoleProtected, "Only a root can rename or delete a role that grants permissions"));
    }
    Ok(permissions)
}

async fn rename(service: &Service, caller: &Caller, lease: &Lease, group: &Group) -> Result<()> {
    check_name("displayName", &group.display_name)?;
    lease.take(LockKey::RoleNames).await?;
    let name = group.display_name.to_lowercase();
    if all(service).await?.iter().any(|other| other.id != group.id && other.display_name.to_lowercase() == name) {
        return Err(Error::new(Code::DuplicateRole, "Another Group already has this displayName"));
    }
    let permissions = permissions_if_changeable(service, caller, &group.id).await?;
    let role = Role { role_id: group.id.clone(), name: group.display_name.clone(), permissions };
    directory::save_role(service, caller, &role).await
}

async fn save(service: &Service, caller: &Caller, before: &Group, edit: &Edit) -> Result<Value> {
    let after = before.edited(edit)?;
    after.external_id.iter().try_for_each(|external_id| check_name("externalId", external_id))?;
    let changes = members::Changes::plan(service, caller, before, &after.members).await?;
    if after.display_name != before.display_name {
        service.with_lease(async |lease| rename(service, caller, lease, &after).await).await?;
    }
    if after.external_id != before.external_id {
        let change = vec![scim_notes::set_external_id(&after.id, after.external_id.as_deref())];
        let event = Event::new(Action::RoleSaved, &after.id, &caller.origin).changing(vec!["externalId".into()]);
        service.db.write(service.with_event(change, &event)).await?;
    }
    changes.apply(service, caller).await?;
    Ok(after.render(true, &base(service)))
}

/// A role that is deleted through another entry point leaves its external id behind. Those are read before
/// the roles and written after them, so that of a new role is never taken for one.
async fn forget_deleted_roles(service: &Service) -> Result<()> {
    let mut left_over = scim_notes::external_ids(&service.db).await?;
    for role in directory::roles(service).await? {
        left_over.remove(&role.role_id);
    }
    if !left_over.is_empty() {
        service.db.write(left_over.keys().map(|role| scim_notes::set_external_id(role, None)).collect()).await?;
    }
    Ok(())
}

/// Creates a Group, as a role without permissions. The role's id is minted, so that no user holds it already and a new
/// name changes nothing for applications.
pub async fn create(service: &Service, caller: &Caller, edit: &Edit) -> Result<Value> {
    forget_deleted_roles(service).await?;
    save(service, caller, &Group { id: id::mint(service.now()), ..Group::default() }, edit).await
}

/// Reads a group for a write. The lease keeps another SCIM request from passing the same version check.
async fn locked(service: &Service, caller: &Caller, lease: &Lease, id: &str, if_match: Option<&str>) -> Result<Group> {
    lease.take(LockKey::Role(&one(service, id).await?.id)).await?;
    let group = one_with_members(service, caller, id).await?;
    version::check(&group.version(), if_match).map(|()| group)
}

/// Replaces or patches a Group's name and members.
pub async fn edit(service: &Service, caller: &Caller, id: &str, edit: &Edit, if_match: Option<&str>) -> Result<Value> {
    let work =
        async |lease: &Lease| save(service, caller, &locked(service, caller, lease, id, if_match).await?, edit).await;
    service.with_lease(work).await
}

/// Takes a role from its holders and deletes it. The role goes last, so that a request that failed midway can be
/// repeated.
pub async fn delete(service: &Service, caller: &Caller, id: &str, if_match: Option<&str>) -> Result<()> {
    let work = async |lease: &Lease| {
        let group = locked(service, caller, lease, id, if_match).await?;
        permissions_if_changeable(service, caller, id).await?;
        members::Changes::plan(service, caller, &group, &BTreeSet::new()).await?.apply(service, caller).await?;
        service.db.write(vec![scim_notes::set_external_id(id, None)]).await?;
        directory::delete_role(service, caller, id).await
    };
    service.with_lease(work).await
}

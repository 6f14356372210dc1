//! The members of Groups: the users that SCIM sees and that hold the role.

use std::collections::{BTreeSet, HashMap};

use futures_util::TryStreamExt;
use serde_json::json;

use super::scope::{scope, scope_with};
use crate::{
    backend::tables::accounts,
    model::{
        Error, Result,
        caller::Caller,
        id::UserId,
        patch::Patch,
        query::{ListQuery, Selection, Shape},
        record::{ROLES, Record},
        scim::{
            fault::{invalid_value, too_many},
            group::Group,
        },
    },
    service::{Service, users::many},
};

const MAX_MEMBERSHIPS: usize = 100_000;
const MAX_CHANGES: usize = 10_000;

fn among<'a>(service: &Service, ids: impl IntoIterator<Item = &'a UserId>) -> Selection {
    Selection { ids: Some(ids.into_iter().cloned().collect()), ..scope_with(service, json!({})) }
}

/// Returns each group its members, in one pass over the store. With `only`, no other user is looked at.
pub async fn load(service: &Service, caller: &Caller, groups: &mut [Group], only: Option<&[UserId]>) -> Result<()> {
    groups.iter_mut().for_each(|group| group.members.clear());
    let mut by_role: HashMap<_, _> = groups.iter_mut().map(|group| (group.id.clone(), &mut group.members)).collect();
    let selection = match only {
        _ if by_role.is_empty() => return Ok(()),
        Some([]) => return Ok(()),
        Some(ids) => among(service, ids),
        None => scope(service).and(json!({ ROLES: { "$in": Vec::from_iter(by_role.keys()) } })),
    };
    let shape = Shape::Listed(vec![ROLES.into()]);
    let query = ListQuery { shape, limit: None, ..ListQuery::first(1, selection.within(&caller.acl)) };
    let mut holders = service.store.scan(&query, &caller.origin).await?;
    let mut count = 0;
    while let Some(holder) = holders.try_next().await? {
        let holder = Record::from_stored(holder)?;
        for role in holder.roles() {
            count += by_role.get_mut(role).map_or(0, |members| usize::from(members.insert(holder.id().clone())));
        }
        if count > MAX_MEMBERSHIPS {
            return Err(too_many(format!(
                "An answer may hold {MAX_MEMBERSHIPS} members: ask for fewer groups, or for excludedAttributes=members"
            )));
        }
    }
    Ok(())
}

/// The writes that take a group from one set of members to another.
pub struct Changes(Vec<(Selection, Patch)>);

impl Changes {
    /// Refuses, before anything is written, what is sure to fail midway.
    pub async fn plan(service: &Service, caller: &Caller, before: &Group, after: &BTreeSet<UserId>) -> Result<Self> {
        let joining = Vec::from_iter(after - &before.members);
        let leaving = &before.members - after;
        if joining.len() + leaving.len() > MAX_CHANGES {
            return Err(Error::too_large(format!("A request may add and remove {MAX_CHANGES} members")));
        }
        for ids in joining.chunks(ListQuery::MAX_LIMIT as usize) {
            let found = service.store.ids(among(service, ids).within(&caller.acl), None, &caller.origin).await?;
            if let Some(unknown) = ids.iter().find(|id| !found.contains(id)) {
                return Err(invalid_value(format!("members: there is no User with the id {unknown}")));
            }
        }
        for (operator, role) in accounts::operators(&service.db).await? {
            if joining.contains(&operator) || leaving.contains(&operator) {
                caller.check_may_change(&operator, Some(role))?;
            }
        }
        let patch = |operator: &str| Patch::parse(json!({ operator: { ROLES: before.id } }));
        let pull = patch("$pull")?;
        let add = patch("$addToSet")?;
        let writes = leaving.iter().map(|id| (id, &pull)).chain(joining.iter().map(|id| (id, &add)));
        Ok(Self(writes.map(|(id, patch)| (among(service, [id]), patch.clone())).collect()))
    }

    /// Adds and removes the members. Each user is a write of its own. After a failure, the same request finishes the
    /// rest.
    pub async fn apply(self, service: &Service, caller: &Caller) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { many::update_each(service, caller, self.0).await.map(drop) }
    }
}

//! A role and its holders as a SCIM Group, and what an edit makes of them.

use std::collections::BTreeSet;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{
    GROUP_SCHEMA,
    fault::{invalid_filter, invalid_path, invalid_value, mutability, no_target},
    filter::{Expr, Operator},
    items, member,
    name::Name,
    patch::{Edit, Operation, Verb},
    text, version,
};
use crate::model::{Result, id::UserId};

const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');
const MEMBERS: &str = "members";
/// What a Group can be filtered and sorted by, besides its members.
const SEARCHABLE: [&str; 3] = ["id", "displayName", "externalId"];

pub fn location(base: &str, id: &str) -> String {
    format!("{base}/Groups/{}", utf8_percent_encode(id, SEGMENT))
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Group {
    pub id: String,
    pub display_name: String,
    pub external_id: Option<String>,
    pub members: BTreeSet<UserId>,
}

fn render_member(id: &UserId, base: &str) -> Value {
    json!({ "value": id, "type": "User", "$ref": format!("{base}/Users/{}", id.in_path()) })
}

/// The ids in a list of members. One that no user could have is `Err`.
fn member_ids(value: &Value) -> impl Iterator<Item = Result<UserId>> {
    items(value).iter().map(|item| {
        let id = item.as_object().map_or(Some(item), |item| member(item, "value")).and_then(Value::as_str);
        id.and_then(UserId::parse).ok_or_else(|| invalid_value("The value of each member must be the id of a User"))
    })
}

/// The users that a filter asks about. No other member can change its outcome, so no other need be read.
pub fn members_in(filter: &Expr) -> Result<Vec<UserId>> {
    let mut ids = Vec::new();
    for (name, equal_to) in filter.tests() {
        match equal_to {
            _ if SEARCHABLE.iter().any(|key| name.is(&[key])) => {}
            Some(id) if name.is(&[MEMBERS]) || name.is(&[MEMBERS, "value"]) => {
                ids.extend(id.as_str().and_then(UserId::parse));
            }
            _ => {
                return Err(invalid_filter(format!(
                    "Groups are filtered by id, displayName, externalId and members.value eq, and not so by {name}"
                )));
            }
        }
    }
    Ok(ids)
}

pub fn sort(groups: &mut [Group], by: &Name, descending: bool) -> Result<()> {
    match SEARCHABLE.into_iter().find(|key| by.is(&[key])) {
        Some("id") => groups.sort_by(|a, b| a.id.cmp(&b.id)),
        Some("displayName") => groups.sort_by_cached_key(|group| group.display_name.to_lowercase()),
        Some(_) => groups.sort_by_cached_key(|group| (group.external_id.is_none(), group.external_id.clone())),
        None => return Err(invalid_value(format!("Groups cannot be sorted by {by}"))),
    }
    descending.then(|| groups.reverse());
    Ok(())
}

impl Group {
    pub fn version(&self) -> String {
        version::of(&json!([self.display_name, self.external_id, self.members]).to_string())
    }

    /// The version depends on the members, so there is none unless all of them were read.
    pub fn render(&self, has_all_members: bool, base: &str) -> Value {
        let mut group = json!({ "schemas": [GROUP_SCHEMA], "id": self.id, "displayName": self.display_name });
        if let Some(external_id) = &self.external_id {
            group["externalId"] = external_id.as_str().into();
        }
        group[MEMBERS] = self.members.iter().map(|id| render_member(id, base)).collect();
        group["meta"] = json!({ "resourceType": "Group", "location": location(base, &self.id) });
        if has_all_members {
            group["meta"]["version"] = self.version().into();
        }
        group
    }

    pub fn edited(&self, edit: &Edit) -> Result<Self> {
        let mut group = match edit {
            Edit::Whole(_) => Self { id: self.id.clone(), ..Self::default() },
            Edit::Partial(_) => self.clone(),
        };
        edit.operations().iter().try_for_each(|operation| group.apply(operation))?;
        if group.display_name.is_empty() { Err(edit.lacks("displayName")) } else { Ok(group) }
    }

    fn apply(&mut self, operation: &Operation) -> Result<()> {
        let target = &operation.target;
        let name = &operation.target.name;
        let value = if operation.verb == Verb::Remove { &Value::Null } else { &operation.value };
        if name.is(&[MEMBERS]) && target.inner.is_none() {
            return self.edit_members(operation);
        } else if name.is(&["displayName"]) && target.filter.is_none() {
            self.display_name = text(name, value)?.unwrap_or_default();
        } else if name.is(&["externalId"]) && target.filter.is_none() {
            self.external_id = text(name, value)?;
        } else if name.is_within(&[MEMBERS]) {
            return Err(mutability("A member cannot be changed: remove it and add another"));
        } else if operation.has_path && name.is_within(&["id", "meta", "schemas"]) {
            return Err(mutability(format!("{name} is read-only")));
        } else if operation.has_path && !name.is_in_extension() {
            return Err(invalid_path(format!("{name} is not an attribute of a Group")));
        }
        Ok(())
    }

    fn edit_members(&mut self, Operation { verb, target, value, .. }: &Operation) -> Result<()> {
        let count = self.members.len();
        match (verb, &target.filter) {
            (Verb::Add, _) => {}
            (_, Some(filter)) => self.remove_matching(filter)?,
            // Entra ID names the members in the value, where the RFC would remove them all.
            (Verb::Remove, None) if !value.is_null() => {
                for id in member_ids(value).flatten() {
                    self.members.remove(&id);
                }
            }
            (_, None) => self.members.clear(),
        }
        match verb {
            Verb::Remove => Ok(()),
            Verb::Replace if target.filter.is_some() && self.members.len() == count => {
                Err(no_target("No member matches the filter"))
            }
            _ => member_ids(value).try_for_each(|id| id.map(|id| self.members.extend([id]))),
        }
    }

    /// Members are picked by id, so that a thousand operations on a large group stay cheap.
    fn remove_matching(&mut self, filter: &Expr) -> Result<()> {
        match filter {
            Expr::Or(any) => any.iter().try_for_each(|filter| self.remove_matching(filter)),
            Expr::Compare(name, Operator::Equals, id) if name.is(&["value"]) => {
                id.as_str().and_then(UserId::parse).map(|id| self.members.remove(&id));
                Ok(())
            }
            _ => Err(invalid_filter(r#"Members are picked with value eq "id", joined by or"#)),
        }
    }
}

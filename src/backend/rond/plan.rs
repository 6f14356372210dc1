//! Works out the smallest change of a subject's bindings that gives it the wanted roles.

use std::collections::BTreeSet;

use serde_json::Value;

/// A document of Rönd's bindings collection.
pub struct Binding {
    pub id: Value,
    pub subjects: Vec<String>,
    groups: Vec<String>,
    pub roles: Vec<String>,
    pub permissions: Vec<String>,
    has_resource: bool,
}

impl Binding {
    /// Reads a document leniently, since other services write them too.
    pub fn read(document: &Value) -> Self {
        let strings = |name: &str| {
            document[name].as_array().into_iter().flatten().filter_map(Value::as_str).map(str::to_owned).collect()
        };
        let names = |key: &str| document["resource"][key].as_str().is_some_and(|text| !text.is_empty());
        Self {
            id: document["_id"].clone(),
            subjects: strings("subjects"),
            groups: strings("groups"),
            roles: strings("roles"),
            permissions: strings("permissions"),
            has_resource: names("resourceType") || names("resourceId"),
        }
    }

    pub fn is_global(&self) -> bool {
        !self.has_resource
    }

    /// Whether it names a group, or more than one subject. Muster makes no such binding.
    pub fn is_shared(&self) -> bool {
        !self.groups.is_empty() || self.subjects.iter().any(|subject| *subject != self.subjects[0])
    }
}

/// The roles that one subject has without a resource.
#[derive(Default)]
pub struct GlobalRoles {
    pub own: BTreeSet<String>,
    pub shared: BTreeSet<String>,
}

impl GlobalRoles {
    /// Whether these are a record's roles. A shared binding may give more: that is its maker's business.
    pub fn agree_with(&self, roles: &[&str]) -> bool {
        self.own.iter().all(|role| roles.contains(&role.as_str()))
            && roles.iter().all(|role| self.own.contains(*role) || self.shared.contains(*role))
    }
}

pub struct RoleChange<'a> {
    pub wanted: Vec<&'a str>,
    /// The record's roles before the change. A user leaves a shared binding only to lose one of these.
    pub former: Vec<&'a str>,
}

pub enum Edit<'a> {
    /// Leaves only these roles in a binding of the subject's own.
    KeepRoles(&'a Binding, Vec<&'a str>),
    /// Takes the subject out of a shared binding.
    Leave(&'a Binding),
}

#[derive(Default)]
pub struct Plan<'a> {
    pub roles_to_grant: Vec<&'a str>,
    /// The permissions that the subject has only through a binding that it leaves.
    pub permissions_to_grant: Vec<&'a str>,
    pub edits: Vec<Edit<'a>>,
}

impl<'a> Plan<'a> {
    pub fn new(bindings: &'a [Binding], change: &RoleChange<'a>) -> Self {
        let is_wanted = |role: &&str| change.wanted.contains(role);
        let is_removed = |role: &String| change.former.contains(&role.as_str()) && !is_wanted(&role.as_str());
        let (shared, own): (Vec<_>, Vec<_>) =
            bindings.iter().filter(|it| it.is_global()).partition(|it| it.is_shared());

        let mut plan = Self::default();
        for binding in &own {
            let kept: Vec<&str> = binding.roles.iter().map(String::as_str).filter(is_wanted).collect();
            if kept.len() < binding.roles.len() {
                plan.edits.push(Edit::KeepRoles(binding, kept));
            }
        }
        let mut permissions = BTreeSet::new();
        for binding in shared.into_iter().filter(|binding| binding.roles.iter().any(is_removed)) {
            permissions.extend(binding.permissions.iter().map(String::as_str));
            plan.edits.push(Edit::Leave(binding));
        }
        let mut roles: BTreeSet<&str> = change.wanted.iter().copied().collect();
        for binding in own {
            roles.retain(|role| !binding.roles.iter().any(|bound| bound == role));
            permissions.retain(|permission| !binding.permissions.iter().any(|bound| bound == permission));
        }
        Self { roles_to_grant: Vec::from_iter(roles), permissions_to_grant: Vec::from_iter(permissions), ..plan }
    }
}

//! Groups and roles, and how a group validates a user.

use std::{collections::HashSet, sync::Arc};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{
    Code, Error, Result,
    error::Problem,
    fields::Fields,
    json::Object,
    record::{self, EMAIL, GROUP, USERNAME},
    schema::{Schema, Violation},
};

pub const MAX_LOGIN_CHARS: usize = 320;
const MAX_PROBLEMS: usize = 100;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Group {
    pub user_group: String,
    #[serde(default)]
    pub label: String,
    /// The JSON Schema that the group's users must meet.
    #[serde(default)]
    #[schema(value_type = Object)]
    pub crud_schema: Value,
    /// Users of this group get a record but no account.
    #[serde(default)]
    pub auth_user_creation_disabled: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Role {
    pub role_id: String,
    #[serde(default)]
    pub name: String,
    #[serde(default)]
    pub permissions: Vec<String>,
}

/// A group, ready to validate users.
pub struct GroupRules {
    pub group: Group,
    /// An error if someone put an invalid schema straight into the store.
    pub schema: Result<Arc<Schema>>,
    /// The fields of all groups, typed as this group declares them.
    pub fields: Fields,
}

impl GroupRules {
    /// Validates a whole document.
    pub fn validate(&self, document: &Object) -> Result<()> {
        refuse(self.violations(document)?)
    }

    /// Refuses only what a change adds, so that a record older than its schema can still be edited.
    pub fn validate_change(&self, before: &Object, after: &Object) -> Result<()> {
        let mut added = self.violations(after)?;
        if !added.is_empty() {
            let old = self.violations(before)?;
            let old: HashSet<_> = old.iter().map(|old| (&old.rule, &old.problem.path)).collect();
            added.retain(|new| {
                let path = &new.problem.path;
                !old.contains(&(&new.rule, path)) || scalar_at(before, path) != scalar_at(after, path)
            });
        }
        refuse(added)
    }

    fn violations(&self, document: &Object) -> Result<Vec<Violation>> {
        let schema = self.schema.as_ref().map_err(|error| {
            Error::internal(format!("The schema of group {} is invalid: {error}", self.group.user_group))
        })?;
        let mut violations = schema.violations(document);
        let known: HashSet<String> = violations.iter().map(|known| known.problem.path.clone()).collect();
        for (name, value) in document {
            if let Some(message) = field_fault(&self.fields, name, value) {
                let path = format!("/{name}");
                if !known.contains(&path) {
                    violations.push(Violation { rule: message.clone(), problem: Problem::new(path, message) });
                }
            }
        }
        Ok(violations)
    }
}

/// What the store's own typing has against a value, whatever the schema says.
fn field_fault(fields: &Fields, name: &str, value: &Value) -> Option<String> {
    let field = if name.contains('.') { None } else { fields.get(name) };
    if field.is_none() && (!fields.open || name.contains('.') || name.starts_with('$')) {
        return Some("is not a field that any group's schema declares".into());
    }
    if value.is_null() {
        return (!fields.takes_null(name)).then(|| "cannot be null: leave it out, or $unset it".into());
    }
    if let Some(field) = field.filter(|field| !field.kind.admits(value)) {
        return Some(format!("must be {}", field.kind.describe()));
    }
    if ![EMAIL, USERNAME, GROUP, record::AUTH_USER_ID].contains(&name) {
        return None;
    }
    let text = value.as_str()?;
    if text.chars().count() > MAX_LOGIN_CHARS {
        return Some(format!("may have at most {MAX_LOGIN_CHARS} characters"));
    }
    (text.trim() != text || text.contains(char::is_control))
        .then(|| "cannot have control characters, or spaces at its ends".into())
}

/// A bad value replaced by another bad value is a new fault. A fault of a whole object is not, since
/// any edit changes the object.
fn scalar_at<'a>(document: &'a Object, pointer: &str) -> Option<&'a Value> {
    let path = pointer.strip_prefix('/')?;
    let (root, rest) = path.split_at(path.find('/').unwrap_or(path.len()));
    document.get(root)?.pointer(rest).filter(|value| !value.is_object() && !value.is_array())
}

fn refuse(violations: Vec<Violation>) -> Result<()> {
    if violations.is_empty() {
        return Ok(());
    }
    Err(Error::problems(Code::InvalidUser, violations.into_iter().take(MAX_PROBLEMS).map(|v| v.problem).collect()))
}

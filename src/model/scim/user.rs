//! A record as a SCIM User, and the fields that an edit of that User changes.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    ENTERPRISE_SCHEMA, USER_SCHEMA, boolean,
    fault::{invalid_path, invalid_value, mutability, no_target},
    filter::Expr,
    group, items,
    mapping::{Attribute, Mapping},
    member,
    name::Name,
    patch::{Edit, Operation, Verb},
    text, version,
};
use crate::model::{
    Result,
    json::Object,
    record::{BLOCKED, CREATED_AT, EMAIL, Record, UPDATED_AT, USERNAME},
};

/// In RFC 7643. Directories send these whatever discovery says, and would fail a deactivation along with them.
const STANDARD: [&str; 18] = [
    "externalId",
    "name",
    "displayName",
    "nickName",
    "profileUrl",
    "title",
    "userType",
    "preferredLanguage",
    "locale",
    "timezone",
    "emails",
    "phoneNumbers",
    "ims",
    "photos",
    "addresses",
    "entitlements",
    "roles",
    "x509Certificates",
];

/// SCIM requires a `userName`, so a user without a username goes by their email.
fn value_of<'a>(record: &'a Record, field: &str) -> Option<&'a str> {
    match record.text(field) {
        None if field == USERNAME => record.text(EMAIL),
        text => text,
    }
}

pub fn version_of(record: &Record) -> String {
    version::of(record.text(UPDATED_AT).unwrap_or_default())
}

/// `roles` are those of the user's that are defined, and so are Groups.
pub fn render(record: &Record, mapping: &Mapping, roles: &[&str], shows_active: bool, base: &str) -> Value {
    let mut user = json!({ "schemas": [USER_SCHEMA], "id": record.id() });
    for attribute in mapping.all() {
        match (value_of(record, attribute.field), attribute.list_type()) {
            (Some(value), Some(kind)) => user[attribute.keys[0]] = json!([{ "value": value, "type": kind }]),
            (Some(value), None) => *attribute.keys.iter().fold(&mut user, |at, key| &mut at[key]) = value.into(),
            (None, _) => {}
        }
    }
    if user.get(ENTERPRISE_SCHEMA).is_some() {
        user["schemas"] = json!([USER_SCHEMA, ENTERPRISE_SCHEMA]);
    }
    if shows_active {
        user["active"] = (!record.is_blocked()).into();
    }
    if !roles.is_empty() {
        user["groups"] =
            roles.iter().map(|role| json!({ "value": role, "$ref": group::location(base, role) })).collect();
    }
    let location = format!("{base}/Users/{}", record.id().in_path());
    user["meta"] = json!({ "resourceType": "User", "location": location, "version": version_of(record) });
    for (key, field) in [("created", CREATED_AT), ("lastModified", UPDATED_AT)] {
        if let Some(time) = record.text(field) {
            user["meta"][key] = time.into();
        }
    }
    user
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Active {
    Untouched,
    Set(bool),
    /// The attribute has no value any more. That neither blocks nor unblocks.
    Removed,
}

/// A User's mapped attributes, by field, as an edit leaves them.
pub struct Draft<'a> {
    mapping: &'a Mapping,
    values: BTreeMap<&'static str, String>,
    pub active: Active,
}

impl<'a> Draft<'a> {
    pub fn new(mapping: &'a Mapping, before: Option<&Record>, edit: &Edit) -> Result<Self> {
        let kept = if matches!(edit, Edit::Partial(_)) { before } else { None };
        let values = mapping.all().filter_map(|to| Some((to.field, value_of(kept?, to.field)?.to_owned()))).collect();
        let mut draft = Self { mapping, values, active: Active::Untouched };
        for operation in edit.operations() {
            draft.refuse_unwritable(operation, edit)?;
            draft.apply(operation)?;
        }
        if draft.values.contains_key(USERNAME) { Ok(draft) } else { Err(edit.lacks("userName")) }
    }

    pub fn into_fields(self) -> Object {
        let fields = self.values.into_iter().map(|(field, value)| (field.to_owned(), value.into()));
        fields.chain([(BLOCKED.to_owned(), (self.active == Active::Set(false)).into())]).collect()
    }

    /// The `$set` and `$unset` of what differs from the record, if anything does.
    pub fn changes(&self, before: &Record) -> Option<Value> {
        let mut set = Object::new();
        let mut unset = Object::new();
        let value = |field: &str| self.values.get(field).map(String::as_str);
        for field in self.mapping.all().map(|attribute| attribute.field) {
            let still_goes_by_email = field == USERNAME && value(USERNAME) == value(EMAIL);
            match (before.text(field), value(field)) {
                (None, _) if still_goes_by_email => None,
                (old, Some(new)) if old != Some(new) => set.insert(field.into(), new.into()),
                (Some(_), None) => unset.insert(field.into(), true.into()),
                _ => None,
            };
        }
        if self.active == Active::Set(before.is_blocked()) {
            set.insert(BLOCKED.into(), (!before.is_blocked()).into());
        }
        (!set.is_empty() || !unset.is_empty()).then(|| json!({ "$set": set, "$unset": unset }))
    }

    fn refuse_unwritable(&self, operation: &Operation, edit: &Edit) -> Result<()> {
        let name = &operation.target.name;
        let is_known =
            name.is_in_extension() || name.is_within(&STANDARD) || name.is(&["userName"]) || name.is(&["active"]);
        if name.is(&["password"]) && matches!(edit, Edit::Partial(_)) {
            Err(mutability("A password can be given only when the user is created"))
        } else if !operation.has_path || is_known {
            Ok(())
        } else if name.is_within(&["id", "meta", "schemas", "groups"]) {
            Err(mutability(format!("{name} is read-only")))
        } else {
            Err(invalid_path(format!("{name} is not an attribute of a User")))
        }
    }

    fn apply(&mut self, Operation { verb, target, value, .. }: &Operation) -> Result<()> {
        let name = target.inner.as_ref().map_or_else(|| target.name.clone(), |inner| target.name.join(inner));
        match (self.mapping.list(&name), &target.filter) {
            (Some(list), Some(filter)) if !self.selects(list, filter, *verb)? => Ok(()),
            (Some(list), None) if name.keys().len() == 1 => self.edit_list(list, *verb, value),
            (None, Some(_)) if self.mapping.all().any(|attribute| target.name.covers(attribute.keys)) => {
                Err(invalid_path(format!("{} is not a list, so it takes no filter", target.name)))
            }
            _ => self.assign(&name, if *verb == Verb::Remove { &Value::Null } else { value }),
        }
    }

    /// Whether a filter picks the list's one value, or its empty place. Other types are not mapped.
    fn selects(&self, list: &Attribute, filter: &Expr, verb: Verb) -> Result<bool> {
        let held = json!({ "value": self.values.get(list.field), "type": list.list_type(), "primary": true });
        match filter.holds(&held) {
            false if verb == Verb::Replace && filter.tests().iter().any(|(name, _)| name.is(&["value"])) => {
                Err(no_target(format!("No value of {} matches the filter", list.keys[0])))
            }
            holds => Ok(holds),
        }
    }

    /// Of several values the primary one is kept, else that of the mapped type, else the first.
    fn edit_list(&mut self, list: &Attribute, verb: Verb, value: &Value) -> Result<()> {
        let part = |item: &Value, key| item.as_object().and_then(|item| member(item, key)).cloned().unwrap_or_default();
        let rank = |item: &&Value| match part(item, "type").as_str() {
            _ if boolean(&part(item, "primary")) == Some(true) => 0,
            Some(kind) if !kind.eq_ignore_ascii_case(list.list_type().unwrap_or_default()) => 3,
            Some(_) => 1,
            None => 2,
        };
        let name = Name::of(&list.keys[..1]);
        let given = items(value);
        let held = self.values.get(list.field);
        let is_held =
            |item: &Value| part(item, "value").as_str().zip(held).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b));
        match (verb, given.iter().min_by_key(rank)) {
            (Verb::Remove, Some(_)) if !given.iter().any(is_held) => Ok(()),
            (Verb::Add, best) if best.is_none_or(|best| held.is_some() && rank(&best) == 3) => Ok(()),
            (Verb::Remove, _) | (_, None) => self.assign(&name, &Value::Null),
            (_, Some(best)) => {
                self.values.remove(list.field);
                self.assign(&name, best)
            }
        }
    }

    /// An object changes only the sub-attributes that it has. `null` clears them all.
    fn assign(&mut self, name: &Name, value: &Value) -> Result<()> {
        if name.is(&["active"]) {
            let refusal = || invalid_value("active must be true or false");
            self.active =
                if value.is_null() { Active::Removed } else { Active::Set(boolean(value).ok_or_else(refusal)?) };
            return Ok(());
        }
        let covered: Vec<_> = self.mapping.all().filter(|attribute| name.covers(attribute.keys)).collect();
        let is_complex = covered.iter().any(|attribute| !name.is(attribute.keys));
        match (value, self.mapping.find(name)) {
            _ if covered.is_empty() => {}
            (Value::Null, _) => self.values.retain(|field, _| covered.iter().all(|cleared| cleared.field != *field)),
            (Value::Object(parts), _) if is_complex => {
                parts.iter().try_for_each(|(key, part)| self.assign(&name.child(key), part))?;
            }
            // Entra ID has sent the manager as a list of one.
            (Value::Array(list), _) if is_complex && list.len() == 1 => self.assign(name, &list[0])?,
            (_, Some(attribute)) => match text(name, value)? {
                Some(text) => drop(self.values.insert(attribute.field, text)),
                None => drop(self.values.remove(attribute.field)),
            },
            (_, None) => return Err(invalid_value(format!("{name} must be an object"))),
        }
        Ok(())
    }
}

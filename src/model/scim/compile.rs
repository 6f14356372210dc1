//! Turns a filter on Users into the store's own filter language.

use serde_json::{Value, json};

use super::{
    boolean,
    fault::{invalid_filter, invalid_value},
    filter::{Expr, Operator},
    mapping::{Attribute, Mapping},
    name::Name,
};
use crate::model::{
    Result,
    id::UserId,
    matching::{Matching, spellings},
    path::Path,
    record::{BLOCKED, CREATED_AT, EMAIL, ID, ROLES, UPDATED_AT, USERNAME},
    time::Time,
};

/// Stores cannot negate a pattern. A clause with this key stands for "none of the users that match this",
/// and must be replaced before a store sees it.
pub const COMPLEMENT: &str = "$not";

/// What an attribute is in a record.
enum Place {
    Id,
    Active,
    Roles,
    Time(&'static str),
    Text(&'static Attribute),
    /// A list's `type` or `primary`, which is the same for every user who has the value.
    Fixed(&'static Attribute, Value),
}

fn place(name: &Name, mapping: &Mapping) -> Option<Place> {
    let is_part = |part| name.keys().len() == 2 && name.keys()[1].eq_ignore_ascii_case(part);
    Some(match mapping.list(name) {
        Some(list) if is_part("type") => Place::Fixed(list, list.list_type().into()),
        Some(list) if is_part("primary") => Place::Fixed(list, true.into()),
        _ if name.is(&["id"]) => Place::Id,
        _ if name.is(&["active"]) => Place::Active,
        _ if name.is(&["groups"]) || name.is(&["groups", "value"]) => Place::Roles,
        _ if name.is(&["meta", "created"]) => Place::Time(CREATED_AT),
        _ if name.is(&["meta", "lastModified"]) => Place::Time(UPDATED_AT),
        _ => Place::Text(mapping.find(name)?),
    })
}

pub fn sort_path(name: &Name, mapping: &Mapping) -> Result<Path> {
    match place(name, mapping) {
        Some(Place::Id) => Ok(Path::of(ID)),
        Some(Place::Time(field)) => Ok(Path::of(field)),
        Some(Place::Text(attribute)) => Ok(Path::of(attribute.field)),
        _ => Err(invalid_value(format!("Users cannot be sorted by {name}"))),
    }
}

/// Filters of which the first that matches anybody is the answer. `userName eq` gives two, for the username
/// and for the email that stands in for one, since each alone uses an index and their union does not.
pub fn alternatives(expr: &Expr, mapping: &Mapping) -> Result<Vec<Value>> {
    let filter = Compiler { mapping, within: Name::default() }.compile(expr, false)?;
    Ok(match (expr, filter["$or"].as_array()) {
        (Expr::Compare(name, Operator::Equals, _), Some(branches)) if name.is(&["userName"]) => branches.clone(),
        _ => vec![filter],
    })
}

struct Compiler<'a> {
    mapping: &'a Mapping,
    within: Name,
}

fn among(field: &str, values: Value, negated: bool) -> Value {
    json!({ field: { if negated { "$nin" } else { "$in" }: values } })
}

fn constant(holds: bool) -> Value {
    among(ID, json!([]), holds)
}

fn present(mapping: &Mapping, field: &str, negated: bool) -> Value {
    // An encrypted field cannot be compared with null.
    let exists = json!({ field: { "$exists": !negated } });
    match mapping.matching(field) {
        Matching::Patterns => among(field, json!([null, ""]), !negated),
        Matching::Equality => joined(vec![exists, among(field, json!([""]), !negated)], !negated),
        Matching::Nothing => exists,
    }
}

fn joined(filters: Vec<Value>, all: bool) -> Value {
    json!({ if all { "$and" } else { "$or" }: filters })
}

/// `None` unless the operator is one of order.
fn range(field: &str, operator: Operator, bound: Value, negated: bool) -> Option<Value> {
    let (itself, opposite) = match operator {
        Operator::Greater => ("$gt", "$lte"),
        Operator::AtLeast => ("$gte", "$lt"),
        Operator::Less => ("$lt", "$gte"),
        Operator::AtMost => ("$lte", "$gt"),
        _ => return None,
    };
    Some(match negated {
        false => json!({ field: { itself: bound } }),
        true => joined(vec![json!({ field: { opposite: bound } }), json!({ field: { "$exists": false } })], false),
    })
}

fn text_test(field: &str, case_exact: bool, operator: Operator, text: &str, negated: bool) -> Option<Value> {
    let escaped = regex::escape(text);
    let pattern = match operator {
        Operator::Equals if case_exact => return Some(among(field, json!([text]), negated)),
        Operator::Equals => format!("^{escaped}$"),
        Operator::StartsWith => format!("^{escaped}"),
        Operator::EndsWith => format!("{escaped}$"),
        Operator::Contains => escaped,
        _ => return range(field, operator, text.into(), negated),
    };
    let mut matching = json!({ field: { "$regex": pattern } });
    if !case_exact {
        matching[field]["$options"] = "i".into();
    }
    Some(if negated { json!({ COMPLEMENT: matching }) } else { matching })
}

/// On an encrypted field only a whole value can be found, so `co`, `sw` and `ew` act as `eq`.
fn whole_value_test(field: &str, case_exact: bool, operator: Operator, text: &str, negated: bool) -> Option<Value> {
    let values = if case_exact { json!([text]) } else { json!(spellings(text)) };
    matches!(operator, Operator::Equals | Operator::StartsWith | Operator::EndsWith | Operator::Contains)
        .then(|| among(field, values, negated))
}

/// Applies a test to the username, or to the email of a user who has none.
fn on_user_name(mapping: &Mapping, test: impl Fn(&str) -> Option<Value>, negated: bool) -> Option<Value> {
    let on_email = joined(vec![present(mapping, USERNAME, !negated), test(EMAIL)?], !negated);
    Some(joined(vec![test(USERNAME)?, on_email], negated))
}

impl Compiler<'_> {
    /// The store's language has no `not`, so negation is carried down to the single tests.
    fn compile(&self, expr: &Expr, negated: bool) -> Result<Value> {
        let each = |exprs: &[Expr]| exprs.iter().map(|expr| self.compile(expr, negated)).collect::<Result<Vec<_>>>();
        let (name, test) = match expr {
            Expr::And(all) => return Ok(joined(each(all)?, !negated)),
            Expr::Or(any) => return Ok(joined(each(any)?, negated)),
            Expr::Not(expr) => return self.compile(expr, !negated),
            // A list has one value at most, which must exist and meet the filter.
            Expr::Within(name, inner) => {
                let exists = self.compile(&Expr::Present(name.clone()), negated)?;
                let meets = Self { within: name.clone(), ..*self }.compile(inner, negated)?;
                return Ok(joined(vec![exists, meets], !negated));
            }
            Expr::Present(name) => (self.within.join(name), None),
            Expr::Compare(name, operator, operand) => (self.within.join(name), Some((*operator, operand))),
        };
        let mapping = self.mapping;
        let unmapped = || invalid_filter(format!("Users cannot be filtered by {name}"));
        match (place(&name, self.mapping), test) {
            (Some(place), None) => Ok(place.presence(mapping, negated)),
            (Some(place), Some((operator, operand))) => {
                place.comparison(mapping, operator, operand, negated).ok_or_else(|| {
                    let is_encrypted =
                        matches!(place, Place::Text(attribute) if mapping.encrypted.contains_key(attribute.field));
                    let reason = if is_encrypted { ", because it is encrypted" } else { "" };
                    invalid_filter(format!("{name} cannot be compared with that operator or value{reason}"))
                })
            }
            (None, Some(_)) => Err(unmapped()),
            (None, None) => {
                let parts = self.mapping.all().filter(|attribute| name.covers(attribute.keys));
                let parts: Vec<_> = parts.map(|attribute| present(mapping, attribute.field, negated)).collect();
                if parts.is_empty() { Err(unmapped()) } else { Ok(joined(parts, negated)) }
            }
        }
    }
}

impl Place {
    fn presence(&self, mapping: &Mapping, negated: bool) -> Value {
        match self {
            Self::Id | Self::Active | Self::Time(_) => constant(!negated),
            Self::Roles => json!({ "roles.0": { "$exists": !negated } }),
            Self::Text(attribute) if attribute.field == USERNAME => {
                joined(vec![present(mapping, USERNAME, negated), present(mapping, EMAIL, negated)], negated)
            }
            Self::Text(attribute) | Self::Fixed(attribute, _) => present(mapping, attribute.field, negated),
        }
    }

    fn comparison(&self, mapping: &Mapping, operator: Operator, operand: &Value, negated: bool) -> Option<Value> {
        match (self, operator) {
            (Self::Id, Operator::Equals) => {
                let id = UserId::parse(operand.as_str()?).filter(|id| mapping.id_kind.admits(id));
                Some(among(ID, json!(Vec::from_iter(id)), negated))
            }
            (Self::Active, Operator::Equals) => Some(among(BLOCKED, json!([true]), boolean(operand)? != negated)),
            (Self::Roles, Operator::Equals) => Some(among(ROLES, json!([operand.as_str()?]), negated)),
            (Self::Id | Self::Active | Self::Roles, _) => None,
            (Self::Time(field), _) => {
                let time = Time::parse_assuming_utc(operand.as_str()?)?;
                let equal = || (operator == Operator::Equals).then(|| among(field, json!([time]), negated));
                range(field, operator, time.into(), negated).or_else(equal)
            }
            (Self::Fixed(_, value), _) if operator.holds(value, operand, false) => {
                Some(self.presence(mapping, negated))
            }
            (Self::Fixed(..), _) => Some(constant(negated)),
            (Self::Text(attribute), _) => {
                let text = operand.as_str()?;
                let test = |field: &str| match mapping.matching(field) {
                    Matching::Patterns => text_test(field, attribute.is_case_exact(), operator, text, negated),
                    Matching::Equality => whole_value_test(field, attribute.is_case_exact(), operator, text, negated),
                    // An email that cannot be searched must not hide the usernames.
                    Matching::Nothing => (field != attribute.field).then(|| constant(negated)),
                };
                if attribute.field == USERNAME { on_user_name(mapping, test, negated) } else { test(attribute.field) }
            }
        }
    }
}

//! SCIM's filters, and what they mean for a resource that is at hand.

use serde_json::Value;

use super::{boolean, items, member, name::Name};

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    Present(Name),
    /// Never with `null`, and `ne` is the `Not` of `eq`.
    Compare(Name, Operator, Value),
    /// `emails[type eq "work"]`: one value of the attribute meets the whole filter.
    Within(Name, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Equals,
    Contains,
    StartsWith,
    EndsWith,
    Greater,
    AtLeast,
    Less,
    AtMost,
}

/// The values that a name leads to, through any lists on the way.
fn reached<'a>(start: &'a Value, name: &Name) -> Vec<&'a Value> {
    name.keys().iter().fold(vec![start], |parents, key| {
        parents.into_iter().filter_map(|parent| member(parent.as_object()?, key)).flat_map(items).collect()
    })
}

impl Expr {
    pub fn holds(&self, resource: &Value) -> bool {
        match self {
            Self::And(all) => all.iter().all(|expr| expr.holds(resource)),
            Self::Or(any) => any.iter().any(|expr| expr.holds(resource)),
            Self::Not(expr) => !expr.holds(resource),
            Self::Present(name) => reached(resource, name).into_iter().any(|value| value != ""),
            Self::Within(name, expr) => reached(resource, name).into_iter().any(|value| expr.holds(value)),
            Self::Compare(name, operator, operand) => {
                let case_exact = name.is_within(&["id", "externalId"]);
                let mut values = reached(resource, name).into_iter().map(|value| value.get("value").unwrap_or(value));
                values.any(|value| operator.holds(value, operand, case_exact))
            }
        }
    }

    /// Every attribute that is tested, with the value that it must equal if that is the test.
    pub fn tests(&self) -> Vec<(Name, Option<&Value>)> {
        match self {
            Self::And(exprs) | Self::Or(exprs) => exprs.iter().flat_map(Self::tests).collect(),
            Self::Not(expr) => expr.tests(),
            Self::Present(name) => vec![(name.clone(), None)],
            Self::Compare(name, operator, operand) => {
                vec![(name.clone(), (*operator == Operator::Equals).then_some(operand))]
            }
            Self::Within(name, expr) => expr.tests().into_iter().map(|(inner, to)| (name.join(&inner), to)).collect(),
        }
    }
}

impl Operator {
    pub(super) fn holds(self, value: &Value, operand: &Value, case_exact: bool) -> bool {
        let (Some(value), Some(operand)) = (value.as_str(), operand.as_str()) else {
            return self == Self::Equals && value.is_boolean() && value.as_bool() == boolean(operand);
        };
        let [text, part] = [value, operand].map(|text| if case_exact { text.to_owned() } else { text.to_lowercase() });
        match self {
            Self::Equals => text == part,
            Self::Contains => text.contains(&part),
            Self::StartsWith => text.starts_with(&part),
            Self::EndsWith => text.ends_with(&part),
            Self::Greater => text > part,
            Self::AtLeast => text >= part,
            Self::Less => text < part,
            Self::AtMost => text <= part,
        }
    }
}

//! The operations of a PATCH. A POST and a PUT are read as operations too, so one set of rules serves all.

use serde_json::Value;

use super::{
    fault::{invalid_syntax, invalid_value, no_target},
    member,
    parser::{self, Target},
};
use crate::model::{Error, Result, json::Object};

const MAX_OPERATIONS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Add,
    Replace,
    Remove,
}

#[derive(Clone, Debug)]
pub struct Operation {
    pub verb: Verb,
    pub target: Target,
    /// `null` if a removal has none.
    pub value: Value,
    /// The client gave a `path`. Among the keys of an object, what cannot be written is passed over.
    pub has_path: bool,
}

/// A change of one resource.
pub enum Edit {
    /// What the operations leave out is cleared.
    Whole(Vec<Operation>),
    Partial(Vec<Operation>),
}

/// One operation for each key, which Entra ID makes a whole path.
fn for_each_key(verb: Verb, object: &Object) -> Vec<Operation> {
    let operation = |(key, value): (&String, &Value)| match (parser::target(key).ok()?, value) {
        (target, _) if target.name.keys().is_empty() => None,
        (target, value) => Some(Operation { verb, target, value: value.clone(), has_path: false }),
    };
    object.iter().filter_map(operation).collect()
}

fn read_operation(operation: &Value) -> Result<Vec<Operation>> {
    let operation = operation.as_object().ok_or_else(|| invalid_syntax("Each operation must be an object"))?;
    let verb = match member(operation, "op").and_then(Value::as_str).map(str::to_ascii_lowercase).as_deref() {
        Some("add") => Verb::Add,
        Some("replace") => Verb::Replace,
        Some("remove") => Verb::Remove,
        _ => return Err(invalid_syntax("op must be add, replace or remove")),
    };
    let target = match member(operation, "path").unwrap_or(&Value::Null) {
        Value::String(path) if !path.is_empty() => parser::target(path)?,
        Value::String(_) | Value::Null => Target::default(),
        _ => return Err(invalid_syntax("path must be a string")),
    };
    match (verb, target.name.keys().is_empty(), member(operation, "value")) {
        (Verb::Remove, true, _) => Err(no_target("remove needs a path")),
        (_, true, Some(Value::Object(attributes))) => Ok(for_each_key(verb, attributes)),
        (_, true, _) => Err(invalid_value("Without a path, value must be an object of attributes")),
        (Verb::Add | Verb::Replace, _, None) => Err(invalid_value("add and replace need a value")),
        (_, _, value) => {
            Ok(vec![Operation { verb, target, value: value.cloned().unwrap_or_default(), has_path: true }])
        }
    }
}

impl Edit {
    pub fn whole(resource: &Object) -> Result<Self> {
        within_limit(for_each_key(Verb::Replace, resource)).map(Self::Whole)
    }

    pub fn partial(request: &Object) -> Result<Self> {
        let listed = member(request, "Operations").and_then(Value::as_array).filter(|listed| !listed.is_empty());
        let listed = listed.ok_or_else(|| invalid_syntax("Operations must be an array with at least one operation"))?;
        let operations = listed.iter().map(read_operation).collect::<Result<Vec<_>>>()?;
        within_limit(operations.into_iter().flatten().collect()).map(Self::Partial)
    }

    pub fn operations(&self) -> &[Operation] {
        let (Self::Whole(operations) | Self::Partial(operations)) = self;
        operations
    }

    /// The error for a required attribute that the edit has left without a value.
    pub(super) fn lacks(&self, attribute: &str) -> Error {
        match self {
            Self::Whole(_) => invalid_value(format!("{attribute} is required")),
            Self::Partial(_) => super::fault::mutability(format!("{attribute} is required, and cannot be removed")),
        }
    }
}

fn within_limit(operations: Vec<Operation>) -> Result<Vec<Operation>> {
    if operations.len() > MAX_OPERATIONS {
        return Err(Error::too_large(format!("A request may have {MAX_OPERATIONS} operations or attributes")));
    }
    Ok(operations)
}

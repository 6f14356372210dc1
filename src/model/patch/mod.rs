//! Patches: the CRUD Service's update operators, checked here and applied in `apply`.

mod apply;
mod array;

use serde_json::{Number, Value};

use self::array::ArrayEdit;
use super::{
    Code, Error, Result,
    fields::{Fields, Kind},
    path::Path,
    record::{self, AUTH_USER_ID, GROUP, TIMER},
};

const MAX_EDITS: usize = 500;

#[derive(Clone, Debug, Default)]
pub struct Patch {
    edits: Vec<(Path, Edit)>,
}

#[derive(Clone, Debug)]
enum Edit {
    Set(Value),
    Unset,
    Add(Number),
    Multiply(Number),
    Now,
    Array(ArrayEdit),
}

fn invalid(target: &str, message: impl Into<String>) -> Error {
    Error::field(Code::InvalidPatch, target, message)
}

impl Patch {
    pub fn parse(body: Value) -> Result<Self> {
        let Value::Object(operators) = body else {
            return Err(Error::new(Code::InvalidPatch, r#"A patch is an object of operators, such as {"$set": {…}}"#));
        };
        let mut patch = Self::default();
        for (operator, targets) in operators {
            let known = ["$set", "$unset", "$inc", "$mul", "$currentDate", "$push", "$addToSet", "$pull"];
            if !known.contains(&operator.as_str()) {
                return Err(invalid(&operator, format!("is not one of the operators {}", known.join(", "))));
            }
            let Value::Object(targets) = targets else { return Err(invalid(&operator, "must be an object")) };
            for (target, argument) in targets {
                patch.add(&operator, &target, argument)?;
            }
        }
        Ok(patch)
    }

    /// A patch that sets these fields or dotted paths.
    pub fn setting(values: crate::model::json::Object) -> Result<Self> {
        let mut patch = Self::default();
        values.into_iter().try_for_each(|(target, value)| patch.add("$set", &target, value))?;
        Ok(patch)
    }

    fn add(&mut self, operator: &str, target: &str, argument: Value) -> Result<()> {
        let (name, edit) = match (operator, argument) {
            ("$set", value) => match (target.strip_suffix(".$.replace"), target.strip_suffix(".$.merge"), value) {
                (Some(array), _, value) => (array, Edit::Array(ArrayEdit::ReplaceMatched(value))),
                (_, Some(array), Value::Object(members)) => (array, Edit::Array(ArrayEdit::MergeMatched(members))),
                (_, Some(_), _) => return Err(invalid(target, "needs an object")),
                (None, None, value) => (target, Edit::Set(value)),
            },
            ("$unset", flag) if flag == true || flag == 1 || target.contains('.') => (target, Edit::Unset),
            ("$currentDate", Value::Bool(true)) => (target, Edit::Now),
            ("$unset" | "$currentDate", _) => return Err(invalid(target, format!("{operator} takes true"))),
            ("$inc", Value::Number(number)) => (target, Edit::Add(number)),
            ("$mul", Value::Number(number)) => (target, Edit::Multiply(number)),
            ("$inc" | "$mul", _) => return Err(invalid(target, format!("{operator} takes a number"))),
            (_, argument) => (target, Edit::Array(ArrayEdit::parse(operator, target, argument)?)),
        };
        let path = Path::parse(name)?;
        let root = path.root();
        if record::is_system(root) || [AUTH_USER_ID, TIMER].contains(&root) || record::NEVER_STORED.contains(&root) {
            return Err(Error::field(Code::FieldNotEditable, root, "cannot be changed by a patch"));
        }
        if root == GROUP && !matches!(edit, Edit::Set(Value::String(_))) {
            return Err(invalid(GROUP, "can only be set to the name of a group"));
        }
        if let Some((other, _)) = self.edits.iter().find(|(other, _)| other.contains(&path) || path.contains(other)) {
            return Err(invalid(name, format!("conflicts with another change of {other} in the same patch")));
        }
        if self.edits.len() == MAX_EDITS {
            return Err(Error::new(Code::InvalidPatch, format!("A patch may change {MAX_EDITS} paths")));
        }
        self.edits.push((path, edit));
        Ok(())
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.edits.iter().map(|(path, _)| path)
    }

    /// The group that the patch moves the user to.
    pub fn group(&self) -> Option<&str> {
        self.edits.iter().find_map(|(path, edit)| match edit {
            Edit::Set(group) if path.as_str() == GROUP => group.as_str(),
            _ => None,
        })
    }

    /// Whether an edit applies to the array element that the request's filter matched.
    pub fn is_positional(&self) -> bool {
        self.edits.iter().any(|(_, edit)| matches!(edit, Edit::Array(edit) if edit.is_positional()))
    }
}

impl Edit {
    /// Checks the operator against the declared type. `present` lets a field outlive its declaration.
    fn check_target(&self, path: &Path, fields: &Fields, present: bool) -> Result<()> {
        let is_known = fields.knows(path.root()) || (present && matches!(self, Self::Unset));
        if !is_known {
            return Err(invalid(path.root(), "is not a field that any group's schema declares"));
        }
        if path.is_nested() && !matches!(fields.kind(path.root()), Kind::Object | Kind::Any) {
            return Err(invalid(path.as_str(), format!("cannot be reached: {} is not an object", path.root())));
        }
        let wanted = match (self, fields.kind(path.as_str())) {
            (Self::Set(_) | Self::Unset, _)
            | (_, Kind::Any)
            | (Self::Add(_) | Self::Multiply(_), Kind::Number | Kind::Integer)
            | (Self::Now, Kind::DateTime)
            | (Self::Array(_), Kind::Array(_)) => return Ok(()),
            (Self::Add(_) | Self::Multiply(_), _) => "a number",
            (Self::Now, _) => "a date-time",
            (Self::Array(_), _) => "an array",
        };
        Err(invalid(path.as_str(), format!("is not {wanted} field, which this operator needs")))
    }
}

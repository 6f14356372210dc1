//! Reads the language of `_q` into a [`Filter`].

use std::cmp::Ordering;

use jiff::Timestamp;
use regex::RegexBuilder;
use serde_json::{Map, Value};

use super::failure::{Failure, Outcome};
use super::filter::{Filter, Test};
use super::value::{Path, is_falsy, path};
use super::{Collection, CrudVersion, FieldType, cast};
use crate::text::{is_object_id, iso};

const FOR_LISTS_AND_SCALARS: [&str; 4] = ["$eq", "$in", "$nin", "$all"];
const FOR_SCALARS: [&str; 7] = ["$ne", "$gt", "$gte", "$lt", "$lte", "$regex", "$options"];
const FOR_LISTS: [&str; 2] = ["$elemMatch", "$size"];

#[derive(Clone, Copy)]
pub enum Dialect<'a> {
    /// The subset that the service checks and casts.
    Service(&'a Collection, CrudVersion),
    /// What reaches MongoDB unchecked: the inside of `$elemMatch`, and the filter of a partial index.
    Database,
}

fn bad_value(message: impl Into<String>) -> Failure {
    Failure::database(2, message)
}

impl<'a> Dialect<'a> {
    pub fn parse(self, query: &Value) -> Outcome<Filter> {
        let clauses = query.as_object().ok_or_else(|| self.refuse("A filter must be an object".into()))?;
        clauses.iter().map(|(key, value)| self.clause(key, value)).collect::<Outcome<_>>().map(Filter::And)
    }

    pub fn clause(self, key: &str, value: &Value) -> Outcome<Filter> {
        match key {
            "$and" => self.branches(value).map(Filter::And),
            "$or" => self.branches(value).map(Filter::Or),
            "$text" => Err(Failure::database(27, "text index required for $text query")),
            _ if key.starts_with('$') => Err(self.refuse(format!("Unknown operator: {key}"))),
            _ => {
                let path = path(key);
                self.condition(&path, self.kind_at(&path)?, value)
            }
        }
    }

    /// A condition on one element of an array.
    pub fn element(condition: &Value) -> Outcome<Filter> {
        let is_operator = |key: &String| key.starts_with('$') && key != "$and" && key != "$or";
        match condition.as_object() {
            Some(members) if !members.keys().any(is_operator) => Self::Database.parse(condition),
            _ => Self::Database.condition(&Path::new(), None, condition),
        }
    }

    fn refuse(self, message: String) -> Failure {
        match self {
            Self::Service(_, CrudVersion::V6) => Failure::new(500, message),
            Self::Service(_, CrudVersion::V7) => Failure::new(400, message),
            Self::Database => bad_value(message),
        }
    }

    fn branches(self, value: &Value) -> Outcome<Vec<Filter>> {
        let branches = value.as_array().filter(|branches| !branches.is_empty());
        let branches = branches.ok_or_else(|| bad_value("$and/$or/$nor must be a nonempty array"))?;
        branches.iter().map(|branch| self.parse(branch)).collect()
    }

    /// `None` for a path whose type nobody declared.
    fn kind_at(self, path: &Path) -> Outcome<Option<&'a FieldType>> {
        let Self::Service(collection, _) = self else { return Ok(None) };
        let kind =
            collection.kind_of(&path[0]).ok_or_else(|| self.refuse(format!("Unknown field: {}", path.join("."))))?;
        Ok((path.len() == 1).then_some(kind))
    }

    fn condition(self, path: &Path, kind: Option<&FieldType>, value: &Value) -> Outcome<Filter> {
        let takes_no_object = kind.is_some_and(FieldType::is_scalar);
        match value.as_object() {
            Some(operators) if operators.keys().any(|key| takes_no_object || key.starts_with('$')) => {
                let filters = operators.keys().map(|name| self.operator(path, kind, name, operators));
                filters.collect::<Outcome<_>>().map(Filter::And)
            }
            _ => Ok(Filter::At(path.clone(), Test::Equals(self.literal(kind, value)?))),
        }
    }

    fn check_operator(self, name: &str, kind: Option<&FieldType>) -> Outcome<()> {
        let Self::Service(_, version) = self else { return Ok(()) };
        let (general, scalar, list) =
            (FOR_LISTS_AND_SCALARS.contains(&name), FOR_SCALARS.contains(&name), FOR_LISTS.contains(&name));
        let is_old = version == CrudVersion::V6;
        if !(general || scalar || list || name == "$exists") || is_old && name == "$size" {
            return Err(self.refuse(format!("Unsupported operator: {name}")));
        }
        let type_name = match kind {
            Some(FieldType::RawObject) if name != "$exists" => "RawObject",
            Some(FieldType::Array(_)) if scalar || is_old && name == "$eq" => "Array",
            Some(FieldType::String) if list => "string",
            Some(FieldType::Number) if list => "number",
            Some(FieldType::Boolean) if list => "boolean",
            Some(FieldType::Date) if list => "Date",
            Some(FieldType::ObjectId) if list => "ObjectId",
            _ => return Ok(()),
        };
        Err(self.refuse(format!("Unsupported operator: {name} for {type_name} field")))
    }

    fn operator(self, path: &Path, kind: Option<&FieldType>, name: &str, all: &Map<String, Value>) -> Outcome<Filter> {
        self.check_operator(name, kind)?;
        let argument = &all[name];
        let at = |test| Filter::At(path.clone(), test);
        let literal = || self.literal(kind, argument);
        let beyond = |side, or_equal| literal().map(|bound| at(Test::Beyond { side, or_equal, bound }));
        let list = || -> Outcome<Vec<Value>> {
            let items = argument.as_array().ok_or_else(|| bad_value(format!("{name} needs an array")))?;
            items.iter().map(|item| self.literal(kind, item)).collect()
        };
        Ok(match name {
            "$eq" => at(Test::Equals(literal()?)),
            "$ne" => at(Test::Equals(literal()?)).negated(),
            "$in" => at(Test::In(list()?)),
            "$nin" => at(Test::In(list()?)).negated(),
            "$gt" | "$gte" => beyond(Ordering::Greater, name == "$gte")?,
            "$lt" | "$lte" => beyond(Ordering::Less, name == "$lte")?,
            "$all" if list()?.is_empty() => Filter::NOTHING,
            "$all" => Filter::And(list()?.into_iter().map(Test::Equals).map(at).collect()),
            "$exists" if is_falsy(argument) => at(Test::Exists).negated(),
            "$exists" => at(Test::Exists),
            "$size" => at(Test::Size(argument.as_u64().ok_or_else(|| bad_value("$size needs a number"))? as usize)),
            "$elemMatch" if !argument.is_object() => return Err(bad_value("$elemMatch needs an Object")),
            "$elemMatch" => at(Test::Element(Box::new(Self::element(argument)?))),
            "$regex" if matches!(kind, Some(FieldType::Date | FieldType::ObjectId)) => Filter::NOTHING,
            "$regex" => at(regex(argument, all.get("$options"))?),
            "$options" if all.contains_key("$regex") => Filter::And(Vec::new()),
            "$options" => return Err(bad_value("$options needs a $regex")),
            "$not" => self.condition(path, kind, argument)?.negated(),
            // Every string, and nothing else, is at least the empty one.
            "$type" if argument == "string" => {
                at(Test::Beyond { side: Ordering::Greater, or_equal: true, bound: "".into() })
            }
            "$type" => {
                let names = argument.as_array().map_or(std::slice::from_ref(argument), Vec::as_slice);
                let marked =
                    |name: &Value| name.as_str().filter(|name| ["date", "objectId"].contains(name)).map(str::to_owned);
                at(Test::Type(
                    names.iter().map(marked).collect::<Option<_>>().ok_or_else(|| Failure::not_mocked("this $type"))?,
                ))
            }
            _ => return Err(bad_value(format!("unknown operator: {name}"))),
        })
    }

    /// Only dates and ids are cast.
    fn literal(self, kind: Option<&FieldType>, value: &Value) -> Outcome<Value> {
        let (cast, complaint) = match (kind, value) {
            (_, Value::Null) => return Ok(Value::Null),
            (Some(FieldType::Date), Value::String(text)) => (cast::date(text), "Invalid Date"),
            (Some(FieldType::Date), _) => {
                (value.as_i64().and_then(|millis| Timestamp::from_millisecond(millis).ok()).map(iso), "Invalid Date")
            }
            (Some(FieldType::ObjectId), _) => {
                (value.as_str().filter(|text| is_object_id(text)).map(str::to_lowercase), "Invalid objectId")
            }
            _ => return Ok(value.clone()),
        };
        cast.map(Value::from).ok_or_else(|| self.refuse(complaint.into()))
    }
}

fn regex(pattern: &Value, options: Option<&Value>) -> Outcome<Test> {
    let mut builder = RegexBuilder::new(pattern.as_str().ok_or_else(|| bad_value("$regex has to be a string"))?);
    let options = options.map_or(Some(""), Value::as_str).ok_or_else(|| bad_value("$options has to be a string"))?;
    for option in options.chars() {
        match option {
            'i' => builder.case_insensitive(true),
            'm' => builder.multi_line(true),
            's' => builder.dot_matches_new_line(true),
            'x' => builder.ignore_whitespace(true),
            _ => return Err(Failure::database(51108, format!("invalid flag in regex options: {option}"))),
        };
    }
    let invalid = |error| Failure::database(51091, format!("Regular expression is invalid: {error}"));
    builder.build().map(Test::Regex).map_err(invalid)
}

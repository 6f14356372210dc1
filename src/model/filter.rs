//! The filter language of `_q`: the subset of MongoDB's that the CRUD Service takes.

use regex::{Regex, RegexBuilder};
use serde_json::Value;

use super::{
    Code, Error, Result,
    fields::{Fields, Kind},
    id::UserId,
    json::{self, Object},
    path::Path,
    record::ID,
    time::Time,
};

const MAX_CONDITIONS: usize = 200;
const MAX_PATTERNS: usize = 20;
const MAX_PATTERN_BYTES: usize = 1000;
const MAX_COMPILED_PATTERN_BYTES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    Test(Path, Test),
}

#[derive(Clone, Debug)]
pub enum Test {
    /// The value, or one of its elements, is among these. `null` also stands for an absent value.
    OneOf(Vec<Value>),
    /// Against a number, a string or a boolean, and only within that type.
    Compare(Comparison, Value),
    Matches(Regex),
    Exists,
    Size(u32),
    /// One element of the array meets the whole filter.
    Element(Box<Filter>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less,
    AtMost,
    AtLeast,
    Greater,
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidFilter, message)
}

pub struct FilterParser<'a> {
    fields: &'a Fields,
    conditions: usize,
    patterns: usize,
}

impl<'a> FilterParser<'a> {
    pub fn new(fields: &'a Fields) -> Self {
        Self { fields, conditions: 0, patterns: 0 }
    }

    pub fn parse(&mut self, filter: &Value) -> Result<Filter> {
        self.clauses(filter, true)
    }

    /// A `field=value` parameter with all the values given for it, converted to the field's type.
    pub fn parameter(&mut self, name: &str, texts: &[&str]) -> Result<Filter> {
        let path = Path::parse(name)?;
        if self.fields.get(name).is_none() && !self.fields.open {
            return Err(invalid(format!("Unknown query parameter: {name}")));
        }
        let value = match (self.fields.kind(name), texts) {
            (Kind::Object, _) => return Err(invalid(format!("{name} is an object: filter on it with _q"))),
            (Kind::Array(kind), [text]) => from_text(name, kind, text)?,
            (Kind::Array(kind), _) => texts.iter().map(|text| from_text(name, kind, text)).collect::<Result<_>>()?,
            (kind, [text]) => from_text(name, kind, text)?,
            _ => return Err(invalid(format!("{name} is given more than once: use $in in _q"))),
        };
        self.operator(&path, self.fields.kind(name), "$eq", &value, &Object::new())
    }

    /// Inside `$elemMatch` nothing is `typed`.
    fn clauses(&mut self, filter: &Value, typed: bool) -> Result<Filter> {
        let clauses = filter.as_object().ok_or_else(|| invalid("A filter must be a JSON object"))?;
        self.count_condition()?;
        clauses.iter().map(|(key, value)| self.clause(key, value, typed)).collect::<Result<_>>().map(Filter::All)
    }

    fn clause(&mut self, key: &str, value: &Value, typed: bool) -> Result<Filter> {
        if key == "$and" || key == "$or" {
            let branches = value.as_array().filter(|branches| !branches.is_empty());
            let branches = branches.ok_or_else(|| invalid(format!("{key} needs a non-empty array")))?;
            let branches = branches.iter().map(|branch| self.clauses(branch, typed)).collect::<Result<_>>()?;
            return Ok(if key == "$and" { Filter::All(branches) } else { Filter::Any(branches) });
        }
        if key.starts_with('$') {
            return Err(invalid(format!("Unknown operator: {key}")));
        }
        let path = Path::parse(key)?;
        if typed && !self.fields.knows(path.root()) {
            return Err(invalid(format!("Unknown field: {key}")));
        }
        self.condition(&path, if typed { self.fields.kind(key) } else { &Kind::Any }, value)
    }

    fn condition(&mut self, path: &Path, kind: &Kind, value: &Value) -> Result<Filter> {
        let holds_objects = matches!(kind, Kind::Object | Kind::Array(_) | Kind::Any);
        match value.as_object() {
            Some(operators) if operators.keys().any(|key| key.starts_with('$')) || !holds_objects => {
                if *kind == Kind::Object
                    && let Some(name) = operators.keys().find(|name| *name != "$exists")
                {
                    return Err(invalid(format!("Unsupported operator: {name} for RawObject field")));
                }
                if operators.is_empty() {
                    return Err(invalid(format!("The condition on {path} has no operator")));
                }
                let tests = operators.iter().map(|(name, operand)| self.operator(path, kind, name, operand, operators));
                tests.collect::<Result<_>>().map(Filter::All)
            }
            _ => self.operator(path, kind, "$eq", value, &Object::new()),
        }
    }

    fn operator(&mut self, path: &Path, kind: &Kind, name: &str, operand: &Value, all: &Object) -> Result<Filter> {
        self.count_condition()?;
        self.patterns += usize::from(name == "$regex");
        if self.patterns > MAX_PATTERNS {
            return Err(invalid(format!("A filter may have {MAX_PATTERNS} patterns")));
        }
        refuse_misfit(name, kind)?;
        let test = |test| Filter::Test(path.clone(), test);
        let not = |filter| Filter::Not(Box::new(filter));
        let one = || cast(path, kind, operand);
        let many = || {
            let items = operand.as_array().ok_or_else(|| invalid(format!("{name} needs an array")))?;
            items.iter().map(|item| cast(path, kind, item)).collect::<Result<Vec<_>>>()
        };
        Ok(match name {
            "$eq" => test(Test::OneOf(vec![one()?])),
            "$ne" => not(test(Test::OneOf(vec![one()?]))),
            "$in" => test(Test::OneOf(many()?)),
            "$nin" => not(test(Test::OneOf(many()?))),
            "$all" => match many()? {
                wanted if wanted.is_empty() => Filter::Any(Vec::new()),
                wanted => {
                    wanted.iter().try_for_each(|_| self.count_condition())?;
                    Filter::All(wanted.into_iter().map(|value| test(Test::OneOf(vec![value]))).collect())
                }
            },
            "$lt" => test(comparison(Comparison::Less, one()?)?),
            "$lte" => test(comparison(Comparison::AtMost, one()?)?),
            "$gte" => test(comparison(Comparison::AtLeast, one()?)?),
            "$gt" => test(comparison(Comparison::Greater, one()?)?),
            "$regex" => test(Test::Matches(pattern(operand, all.get("$options"))?)),
            "$options" if all.contains_key("$regex") => Filter::All(Vec::new()),
            "$options" => return Err(invalid("$options needs a $regex")),
            "$exists" if operand.is_null() || *operand == false || *operand == 0 => not(test(Test::Exists)),
            "$exists" => test(Test::Exists),
            "$size" => {
                let size = operand.as_u64().and_then(|size| u32::try_from(size).ok());
                test(Test::Size(size.ok_or_else(|| invalid("$size needs a whole number"))?))
            }
            "$elemMatch" if operand.is_object() => test(Test::Element(Box::new(self.element(operand)?))),
            "$elemMatch" => return Err(invalid("$elemMatch needs an object")),
            _ => return Err(invalid(format!("Unsupported operator: {name}"))),
        })
    }

    /// A condition on one array element: a value, operators on it, or clauses on its members.
    pub fn element(&mut self, condition: &Value) -> Result<Filter> {
        let is_operator = |key: &String| key.starts_with('$') && key != "$and" && key != "$or";
        match condition.as_object() {
            Some(members) if !members.keys().any(is_operator) => self.clauses(condition, false),
            _ => self.condition(&Path::default(), &Kind::Any, condition),
        }
    }

    fn count_condition(&mut self) -> Result<()> {
        self.conditions += 1;
        if self.conditions > MAX_CONDITIONS {
            return Err(invalid(format!(
                "A filter may have {MAX_CONDITIONS} clauses and conditions; use $in for lists"
            )));
        }
        Ok(())
    }
}

fn refuse_misfit(operator: &str, kind: &Kind) -> Result<()> {
    let for_arrays = matches!(operator, "$elemMatch" | "$size");
    let for_scalars = matches!(operator, "$ne" | "$gt" | "$gte" | "$lt" | "$lte" | "$regex" | "$options");
    let misfit = match kind {
        Kind::Any => None,
        Kind::Array(_) => for_scalars.then_some("Array"),
        _ => for_arrays.then_some("scalar"),
    };
    misfit.map_or(Ok(()), |kind| Err(invalid(format!("Unsupported operator: {operator} for {kind} field"))))
}

/// Dates and ids are the only values that a filter converts.
fn cast(path: &Path, kind: &Kind, value: &Value) -> Result<Value> {
    match (kind, value) {
        (_, Value::Null) => Ok(Value::Null),
        (Kind::Array(item), Value::Array(items)) => items.iter().map(|value| cast(path, item, value)).collect(),
        (Kind::Array(item), _) => cast(path, item, value),
        (Kind::DateTime, _) => {
            let time = value.as_str().and_then(Time::parse_assuming_utc).or_else(|| Time::from_millis(value.as_i64()?));
            time.map(Value::from).ok_or_else(|| invalid(format!("Invalid Date for {path}")))
        }
        (Kind::Text, _) if path.as_str() == ID => {
            let id = value.as_str().and_then(UserId::parse).filter(UserId::is_generated);
            id.map(|id| id.as_str().into()).ok_or_else(|| invalid("Invalid objectId for _id"))
        }
        _ => Ok(value.clone()),
    }
}

fn from_text(name: &str, kind: &Kind, text: &str) -> Result<Value> {
    let value = match kind {
        Kind::Number | Kind::Integer => text.parse().ok().and_then(json::number).map(Value::Number),
        Kind::Boolean => text.parse().ok().map(Value::Bool),
        _ => Some(text.into()),
    };
    value.ok_or_else(|| Error::field(Code::InvalidFilter, name, format!("must be {}", kind.describe())))
}

fn comparison(comparison: Comparison, bound: Value) -> Result<Test> {
    match bound {
        Value::Null if matches!(comparison, Comparison::AtMost | Comparison::AtLeast) => Ok(Test::OneOf(vec![bound])),
        Value::Null => Ok(Test::OneOf(Vec::new())),
        Value::Array(_) | Value::Object(_) => Err(invalid("A range needs a number, a string, a date or a boolean")),
        _ => Ok(Test::Compare(comparison, bound)),
    }
}

fn pattern(source: &Value, options: Option<&Value>) -> Result<Regex> {
    let source = source.as_str().filter(|source| source.len() <= MAX_PATTERN_BYTES);
    let source =
        source.ok_or_else(|| invalid(format!("$regex needs a string of at most {MAX_PATTERN_BYTES} bytes")))?;
    let options = options.map_or(Some(""), Value::as_str).filter(|flags| flags.chars().all(|c| "imsx".contains(c)));
    let options = options.ok_or_else(|| invalid("$options takes the letters i, m, s and x"))?;
    let flags: String = "imsx".chars().filter(|flag| options.contains(*flag)).collect();
    compile_pattern(&if flags.is_empty() { source.to_owned() } else { format!("(?{flags}){source}") })
}

/// Matching takes linear time, which rules out look-around and back-references.
pub fn compile_pattern(source: &str) -> Result<Regex> {
    RegexBuilder::new(source).size_limit(MAX_COMPILED_PATTERN_BYTES).nest_limit(32).build().map_err(|error| {
        let reason = error.to_string();
        invalid(format!("$regex cannot be used: {}", reason.lines().last().unwrap_or_default()))
    })
}

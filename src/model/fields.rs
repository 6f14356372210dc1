//! The fields that users can have and their types, gathered from group schemas.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::{json::Object, record, time::Time};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    Text,
    Number,
    Integer,
    Boolean,
    DateTime,
    Date,
    Object,
    Array(Box<Kind>),
    Any,
}

impl Kind {
    /// The narrowest kind that covers both.
    fn or(&self, other: &Self) -> Self {
        match (self, other) {
            _ if self == other => self.clone(),
            (Self::Number | Self::Integer, Self::Number | Self::Integer) => Self::Number,
            (Self::Text | Self::Date | Self::DateTime, Self::Text | Self::Date | Self::DateTime) => Self::Text,
            (Self::Array(a), Self::Array(b)) => Self::Array(Box::new(a.or(b))),
            _ => Self::Any,
        }
    }

    pub fn admits(&self, value: &Value) -> bool {
        match self {
            Self::Text | Self::Date => value.is_string(),
            Self::DateTime => value.as_str().and_then(Time::parse).is_some(),
            Self::Number => value.is_number(),
            Self::Integer => value.as_f64().is_some_and(|number| number.fract() == 0.0),
            Self::Boolean => value.is_boolean(),
            Self::Object => value.is_object(),
            Self::Array(kind) => value.as_array().is_some_and(|items| items.iter().all(|item| kind.admits(item))),
            Self::Any => true,
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Text => "a string".into(),
            Self::Number => "a number".into(),
            Self::Integer => "a whole number".into(),
            Self::Boolean => "true or false".into(),
            Self::DateTime => "a date such as 2031-01-15 or 2031-01-15T10:00:00Z".into(),
            Self::Date => "a date such as 2031-01-15".into(),
            Self::Object => "an object".into(),
            Self::Array(kind) if **kind == Self::Any => "an array".into(),
            Self::Array(kind) => format!("an array, each item {}", kind.describe()),
            Self::Any => "any value".into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    pub kind: Kind,
    pub nullable: bool,
}

impl From<Kind> for Field {
    fn from(kind: Kind) -> Self {
        Self { kind, nullable: false }
    }
}

/// Fields by dotted path. The members of an array's objects stand under the array's own path.
#[derive(Clone, Debug, Default)]
pub struct Fields {
    declared: BTreeMap<String, Field>,
    /// The store may know more fields than these, and is left to validate them.
    pub open: bool,
    /// Top-level fields that take null although their declaration here does not say so. A schema can still refuse it.
    pub also_nullable: BTreeSet<String>,
}

impl Fields {
    /// The fields that every user can have, whatever the group.
    pub fn standard() -> Self {
        use record::*;
        let text =
            [ID, STATE, CREATOR, UPDATER, GROUP, AUTH_USER_ID, EMAIL, USERNAME, TIMER].map(|name| (name, Kind::Text));
        let dates = [CREATED_AT, UPDATED_AT, EXPIRATION].map(|name| (name, Kind::DateTime));
        let others = [(BLOCKED, Kind::Boolean), (ROLES, Kind::Array(Box::new(Kind::Text)))];
        let all = text.into_iter().chain(dates).chain(others);
        Self {
            declared: all.map(|(name, kind)| (name.into(), Field { kind, nullable: false })).collect(),
            ..Self::default()
        }
    }

    pub fn declared_by(schema: &Value) -> Self {
        let mut walk = SchemaWalk { root: schema, steps_left: 20_000, found: BTreeMap::new() };
        walk.members(&[schema], "", 0);
        walk.found.retain(|name, _| !record::NEVER_STORED.contains(&name.as_str()));
        Self { declared: walk.found, ..Self::default() }
    }

    /// Adds `other`, widening the fields that both declare.
    pub fn widened_by(mut self, other: &Self) -> Self {
        for (path, field) in &other.declared {
            let known = self.declared.entry(path.clone()).or_insert_with(|| field.clone());
            *known = Field { kind: known.kind.or(&field.kind), nullable: known.nullable || field.nullable };
        }
        self
    }

    /// Adds `other`, which wins where both declare a field.
    pub fn overridden_by(mut self, other: &Self) -> Self {
        self.declared.extend(other.declared.clone());
        self
    }

    pub fn get(&self, path: &str) -> Option<&Field> {
        self.declared.get(path)
    }

    pub fn kind(&self, path: &str) -> &Kind {
        self.get(path).map_or(&Kind::Any, |field| &field.kind)
    }

    /// Whether a top-level field may be null.
    pub fn takes_null(&self, field: &str) -> bool {
        self.get(field).is_some_and(|field| field.nullable) || self.also_nullable.contains(field)
    }

    pub fn knows(&self, field: &str) -> bool {
        self.open || self.declared.contains_key(field)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Field)> {
        self.declared.iter().map(|(path, field)| (path.as_str(), field))
    }

    /// Brings every declared date-time to UTC. What is not a date is left for validation to report.
    pub fn normalise(&self, document: &mut Object) {
        document.iter_mut().for_each(|(name, value)| self.normalise_at(name, value));
    }

    pub fn normalise_at(&self, path: &str, value: &mut Value) {
        let Some(field) = self.get(path) else { return };
        match value {
            Value::String(text) => {
                let is_instant = |kind: &Kind| *kind == Kind::DateTime;
                if (is_instant(&field.kind) || matches!(&field.kind, Kind::Array(item) if is_instant(item)))
                    && let Some(time) = Time::parse(text)
                {
                    *text = time.to_string();
                }
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.normalise_at(path, item)),
            Value::Object(members) => {
                members.iter_mut().for_each(|(name, member)| self.normalise_at(&format!("{path}.{name}"), member));
            }
            _ => {}
        }
    }
}

/// Reads properties out of a schema. Depth and steps are bounded because references can loop.
struct SchemaWalk<'a> {
    root: &'a Value,
    steps_left: usize,
    found: BTreeMap<String, Field>,
}

impl<'a> SchemaWalk<'a> {
    const MAX_DEPTH: usize = 6;

    /// The given schemas and all that they bring in for the same value.
    fn facets(&mut self, schemas: &[&'a Value]) -> Vec<&'a Value> {
        let mut facets = schemas.to_vec();
        let mut next = 0;
        while self.steps_left > 0
            && let Some(&schema) = facets.get(next)
        {
            next += 1;
            self.steps_left -= 1;
            let target = schema["$ref"].as_str().and_then(|to| self.root.pointer(to.strip_prefix('#')?));
            let branches = ["allOf", "anyOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
            let conditional = ["then", "else"].into_iter().filter_map(|key| schema.get(key));
            let dependent = ["dependencies", "dependentSchemas"].into_iter().filter_map(|key| schema[key].as_object());
            for facet in target.into_iter().chain(branches).chain(conditional).chain(dependent.flat_map(Object::values))
            {
                if !facets.iter().any(|seen| std::ptr::eq(*seen, facet)) {
                    facets.push(facet);
                }
            }
        }
        facets
    }

    fn members(&mut self, schemas: &[&'a Value], prefix: &str, depth: usize) {
        let mut members: BTreeMap<&str, Vec<&Value>> = BTreeMap::new();
        for facet in self.facets(schemas) {
            for (name, schema) in facet["properties"].as_object().into_iter().flatten() {
                members.entry(name).or_default().push(schema);
            }
        }
        let fields: Vec<_> = members.into_iter().map(|(name, schemas)| (format!("{prefix}{name}"), schemas)).collect();
        for (path, schemas) in &fields {
            let field = self.field(schemas, 0);
            self.found.insert(path.clone(), field);
        }
        for (path, mut schemas) in fields {
            if depth < Self::MAX_DEPTH && self.steps_left > 0 {
                schemas.extend(self.facets(&schemas).into_iter().filter_map(|facet| facet.get("items")));
                self.members(&schemas, &format!("{path}."), depth + 1);
            }
        }
    }

    fn field(&mut self, schemas: &[&'a Value], depth: usize) -> Field {
        let facets = self.facets(schemas);
        let has_format = |format: &str| facets.iter().any(|facet| facet["format"] == format);
        let types: Vec<&str> = facets.iter().flat_map(|facet| types_of(facet)).collect();
        let kinds = types.iter().filter(|name| **name != "null").map(|name| match *name {
            "string" if has_format("date-time") => Kind::DateTime,
            "string" if has_format("date") => Kind::Date,
            "string" => Kind::Text,
            "number" => Kind::Number,
            "integer" => Kind::Integer,
            "boolean" => Kind::Boolean,
            "object" => Kind::Object,
            "array" => {
                let items: Vec<&Value> = facets.iter().filter_map(|facet| facet.get("items")).collect();
                let item = (depth < Self::MAX_DEPTH).then(|| self.field(&items, depth + 1));
                Kind::Array(Box::new(item.filter(|item| !item.nullable).map_or(Kind::Any, |item| item.kind)))
            }
            _ => Kind::Any,
        });
        let kind = kinds.reduce(|a, b| a.or(&b)).unwrap_or(Kind::Any);
        Field { kind, nullable: types.is_empty() || types.contains(&"null") }
    }
}

/// The JSON types that a schema names, or that its `enum` or `const` implies.
fn types_of(schema: &Value) -> Vec<&str> {
    let type_of = |value: &Value| match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    match &schema["type"] {
        Value::String(name) => vec![name],
        Value::Array(names) => names.iter().filter_map(Value::as_str).collect(),
        _ => schema["enum"].as_array().into_iter().flatten().chain(schema.get("const")).map(type_of).collect(),
    }
}

//! A group's compiled JSON Schema.

use std::borrow::Cow;

use jsonschema::{Draft, PatternOptions, ValidationError, Validator, error::ValidationErrorKind};
use serde_json::Value;

use super::{Code, Error, Result, error::Problem, fields::Fields, json::Object, record};

const MAX_BYTES: usize = 256 * 1024;
const MAX_REGEX_STEPS: usize = 100_000;

pub struct Schema {
    validator: Validator,
    pub fields: Fields,
    /// The top-level fields that users may set for themselves.
    pub self_service: Vec<String>,
}

/// A problem, and the rule it breaks.
pub struct Violation {
    pub problem: Problem,
    pub rule: String,
}

impl Schema {
    pub fn compile(schema: &Value) -> Result<Self> {
        let invalid = |at: &str, why: String| {
            Error::problems(Code::InvalidSchema, vec![Problem::new(format!("/crudSchema{at}"), why)])
        };
        if !schema.is_object() {
            return Err(invalid("", "must be a JSON Schema object".into()));
        }
        if schema.to_string().len() > MAX_BYTES {
            return Err(Error::too_large(format!("A schema may take {} KiB", MAX_BYTES / 1024)));
        }
        super::references::check(schema).map_err(|why| invalid("", why))?;
        let schema = &mut schema.clone();
        super::nullable::expand(schema);
        let mut options = jsonschema::options()
            .offline()
            .should_validate_formats(true)
            .with_pattern_options(PatternOptions::fancy_regex().backtrack_limit(MAX_REGEX_STEPS));
        if schema.get("$schema").is_none() {
            options = options.with_draft(Draft::Draft7);
        }
        let validator = options.build(schema).map_err(|error| match error.kind() {
            ValidationErrorKind::Referencing(cause) => {
                invalid("", format!("a reference must lead to a place in this schema, and none is fetched: {cause}"))
            }
            // JSON Schema's own schema says this with an `anyOf`, which the author never wrote.
            ValidationErrorKind::AnyOf { .. } if error.instance_path().as_str().ends_with("/type") => invalid(
                error.instance_path().as_str(),
                "must be string, number, integer, boolean, object, array or null, or a list of these".into(),
            ),
            _ => invalid(error.instance_path().as_str(), error.to_string()),
        })?;
        Ok(Self { validator, fields: Fields::declared_by(schema), self_service: self_service(schema) })
    }

    pub fn violations(&self, document: &Object) -> Vec<Violation> {
        let shown = document.iter().filter(|(name, _)| !is_bookkeeping(name) || self.fields.get(name).is_some());
        let shown = Value::Object(shown.map(|(name, value)| (name.clone(), value.clone())).collect());
        if self.validator.is_valid(&shown) {
            return Vec::new();
        }
        self.validator.iter_errors(&shown).flat_map(|error| describe(&error)).collect()
    }
}

/// No mark opens a field that gives access. The email changes through a confirmation only.
fn self_service(schema: &Value) -> Vec<String> {
    let guarded = [record::ROLES, record::EXPIRATION, record::EMAIL, record::EXTERNAL_ID];
    let properties = schema["properties"].as_object().into_iter().flatten();
    let marked = properties.filter(|(_, field)| field["x-muster-self-service"] == true).map(|(name, _)| name);
    marked
        .filter(|name| !is_bookkeeping(name) && !guarded.contains(&name.as_str()) && !name.contains('.'))
        .cloned()
        .collect()
}

/// A schema sees these only if it declares them, so that `additionalProperties: false` need not list them.
fn is_bookkeeping(field: &str) -> bool {
    record::is_system(field) || [record::AUTH_USER_ID, record::TIMER, record::GROUP, record::BLOCKED].contains(&field)
}

fn describe(error: &ValidationError<'_>) -> Vec<Violation> {
    let at = error.instance_path().as_str();
    let violation = |path: String, message: Cow<'_, str>| Violation {
        problem: Problem::new(path, message),
        rule: error.schema_path().to_string(),
    };
    match error.kind() {
        ValidationErrorKind::Required { property } => {
            vec![violation(format!("{at}/{}", property.as_str().unwrap_or_default()), "is required".into())]
        }
        ValidationErrorKind::AdditionalProperties { unexpected }
        | ValidationErrorKind::UnevaluatedProperties { unexpected } => unexpected
            .iter()
            .map(|name| violation(format!("{at}/{name}"), "is not allowed by the group's schema".into()))
            .collect(),
        ValidationErrorKind::AnyOf { context } | ValidationErrorKind::OneOfNotValid { context } => {
            let reasons = context.iter().filter_map(|branch| describe(branch.first()?).into_iter().next());
            let reasons: Vec<String> = reasons.map(|reason| reason.problem.to_string()).collect();
            vec![violation(at.into(), format!("matches none of the allowed forms ({})", reasons.join(", or ")).into())]
        }
        // Masked, because a value in the wrong field may be a password.
        _ => vec![violation(at.into(), error.masked_with("the value").to_string().into())],
    }
}

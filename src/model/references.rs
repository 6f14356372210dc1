//! Refuses a schema whose references would make validating a user endless, or overflow the stack.

use serde_json::Value;

const MAX_EXPANDED_SCHEMAS: usize = 10_000;
const MAX_DEPTH: usize = 100;

/// Keywords whose schemas apply to the same value, and those whose schemas apply to a part of it.
const IN_PLACE: [&str; 9] =
    ["allOf", "anyOf", "oneOf", "not", "if", "then", "else", "dependencies", "dependentSchemas"];
const ON_A_PART: [&str; 10] = [
    "properties",
    "patternProperties",
    "additionalProperties",
    "unevaluatedProperties",
    "propertyNames",
    "items",
    "prefixItems",
    "additionalItems",
    "unevaluatedItems",
    "contains",
];
const BY_NAME: [&str; 4] = ["properties", "patternProperties", "dependencies", "dependentSchemas"];

/// The error says what is wrong.
pub fn check(schema: &Value) -> Result<(), String> {
    Expansion { root: schema, visited: 0, path: Vec::new() }.visit(schema, 0)
}

struct Expansion<'a> {
    root: &'a Value,
    visited: usize,
    /// The schemas that lead here, each with how deep in the user it applies.
    path: Vec<(&'a Value, usize)>,
}

impl<'a> Expansion<'a> {
    fn visit(&mut self, schema: &'a Value, level: usize) -> Result<(), String> {
        match self.path.iter().find(|(seen, _)| std::ptr::eq(*seen, schema)) {
            Some((_, earlier)) if *earlier == level => return Err("refers to itself for the same value".into()),
            // A tree: the user's own depth ends it.
            Some(_) => return Ok(()),
            None => self.visited += 1,
        }
        if self.visited > MAX_EXPANDED_SCHEMAS || self.path.len() > MAX_DEPTH {
            return Err(format!("expands to more than {MAX_EXPANDED_SCHEMAS} schemas, or {MAX_DEPTH} deep"));
        }
        self.path.push((schema, level));
        if let Some(target) = schema["$ref"].as_str().and_then(|to| self.root.pointer(to.strip_prefix('#')?)) {
            self.visit(target, level)?;
        }
        let keywords =
            IN_PLACE.iter().map(|keyword| (keyword, level)).chain(ON_A_PART.iter().map(|keyword| (keyword, level + 1)));
        for (keyword, level) in keywords {
            match &schema[keyword] {
                Value::Array(listed) => listed.iter().try_for_each(|inner| self.visit(inner, level))?,
                Value::Object(named) if BY_NAME.contains(keyword) => {
                    named.values().try_for_each(|inner| self.visit(inner, level))?
                }
                inner @ Value::Object(_) => self.visit(inner, level)?,
                _ => {}
            }
        }
        self.path.pop();
        Ok(())
    }
}

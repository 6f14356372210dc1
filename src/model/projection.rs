//! Which fields of a document an answer shows.

use serde_json::Value;

use super::{Code, Error, Result, json::Object, path::Path, record::ID};

const MAX_PATHS: usize = 500;

#[derive(Clone, Debug)]
pub enum Projection {
    Only(Vec<Path>),
    Without(Vec<Path>),
}

fn invalid(message: &str) -> Error {
    Error::new(Code::InvalidProjection, message)
}

impl Projection {
    pub const EVERYTHING: Self = Self::Without(Vec::new());

    /// `_p`: these fields and `_id`. A name that no field can have is ignored like any unknown one.
    pub fn listed(names: &[String]) -> Result<Self> {
        if names.len() > MAX_PATHS {
            return Err(invalid(&format!("A projection may name {MAX_PATHS} fields")));
        }
        Ok(Self::Only(names.iter().filter_map(|name| Path::parse(name).ok()).chain([Path::of(ID)]).collect()))
    }

    /// `_rawp`, as far as it includes or excludes fields.
    pub fn raw(projection: &Object) -> Result<Self> {
        let mut included = Vec::new();
        let mut excluded = Vec::new();
        for (name, choice) in projection {
            match choice.as_bool().or_else(|| choice.as_f64().map(|number| number != 0.0)) {
                Some(true) => included.push(Path::parse(name)?),
                Some(false) => excluded.push(Path::parse(name)?),
                None => return Err(invalid("The embedded store's _rawp takes 1 or 0 for a field; it computes none")),
            }
        }
        match excluded.as_slice() {
            _ if included.is_empty() => Ok(Self::Without(excluded)),
            [] => Ok(Self::Only(included.into_iter().chain([Path::of(ID)]).collect())),
            [only] if only.as_str() == ID => Ok(Self::Only(included)),
            _ => Err(invalid("_rawp cannot both include and exclude fields")),
        }
    }

    pub fn paths(&self) -> &[Path] {
        let (Self::Only(paths) | Self::Without(paths)) = self;
        paths
    }

    pub fn apply(&self, document: &mut Object) {
        let paths: Vec<&str> = self.paths().iter().map(Path::as_str).collect();
        trim_object(document, &paths, matches!(self, Self::Only(_)));
    }
}

fn trim_object(object: &mut Object, paths: &[&str], keep: bool) {
    object.retain(|name, value| {
        let below: Vec<&str> = paths.iter().filter_map(|path| path.strip_prefix(name)?.strip_prefix('.')).collect();
        match paths.contains(&name.as_str()) {
            true => keep,
            false if below.is_empty() => !keep,
            false => trim_value(value, &below, keep),
        }
    });
}

/// Whether the value stays.
fn trim_value(value: &mut Value, paths: &[&str], keep: bool) -> bool {
    match value {
        Value::Object(object) => trim_object(object, paths, keep),
        Value::Array(items) => items.retain_mut(|item| trim_value(item, paths, keep)),
        _ => return !keep,
    }
    true
}

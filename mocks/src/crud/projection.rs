//! Which fields an answer shows.

use serde_json::{Map, Value};

use super::Collection;
use super::call::Call;
use super::failure::{Failure, Outcome};
use super::typed::unmark;
use super::value::{Path, is_falsy, overlap, path};

const RAW_OPERATORS: &str = "$all $and $concatArrays $cond $dateToString $elemMatch $eq $exists $filter $first $gt \
    $gte $in $lt $lte $map $mod $ne $nin $nor $not $or $reduce $regexMatch $size $type";

#[derive(Default)]
pub struct Projection {
    /// `None` is every declared field.
    included: Option<Vec<Path>>,
    excluded: Vec<Path>,
}

impl Projection {
    /// From `_p` or `_rawp`, narrowed by `acl_read_columns`.
    pub fn of(call: &Call) -> Outcome<Self> {
        let mut projection = match (call.single("_p")?.filter(|list| !list.is_empty()), call.json_text("_rawp")?) {
            (Some(_), Some(_)) => return Err(Failure::new(400, "Use of both _rawp and _p parameter is not allowed")),
            (Some(list), None) => Self { included: Some(list.split(',').map(path).collect()), excluded: Vec::new() },
            (None, Some(text)) => Self::raw(call.collection, &text)?,
            (None, None) => Self::default(),
        };
        if let Some(columns) = call.acl_columns("acl_read_columns") {
            let included = projection.included.get_or_insert_with(|| columns.iter().copied().map(path).collect());
            included.retain(|wanted| columns.contains(&wanted.join(".").as_str()));
        }
        if let Some(included) = &mut projection.included {
            let collides = |one: &&Path| included.iter().any(|other| *one != other && overlap(one, other));
            if let Some(collision) = included.iter().find(collides) {
                return Err(Failure::database(31249, format!("Path collision at {}", collision.join("."))));
            }
            included.push(path("_id"));
        }
        Ok(projection)
    }

    fn raw(collection: &Collection, text: &[u8]) -> Outcome<Self> {
        let members: Map<_, _> = serde_json::from_slice(text).map_err(|error| Failure::new(400, error.to_string()))?;
        let text = String::from_utf8_lossy(text);
        let mut words = text.split(|letter: char| !(letter.is_alphanumeric() || "$_".contains(letter)));
        let is_allowed = |word: &str| {
            RAW_OPERATORS.split(' ').any(|known| known == word) || collection.kind_of(&word[1..]).is_some()
        };
        if let Some(word) = words.find(|word| word.starts_with('$') && !is_allowed(word)) {
            return Err(Failure::new(400, format!("Operator {word} is not allowed in raw projection")));
        }
        if members.values().any(|value| !value.is_number() && !value.is_boolean()) {
            return Err(Failure::not_mocked("computed fields in _rawp"));
        }
        let paths = |wanted: bool| -> Vec<Path> {
            members.iter().filter(|(_, value)| is_falsy(value) != wanted).map(|(name, _)| path(name)).collect()
        };
        let (included, excluded) = (paths(true), paths(false));
        let beyond_id = |paths: &[Path]| paths.iter().any(|path| *path != ["_id"]);
        match (beyond_id(&included), beyond_id(&excluded)) {
            (true, true) => Err(Failure::database(31254, "Cannot do exclusion in inclusion projection")),
            (_, excludes) => Ok(Self { included: (!excludes && !included.is_empty()).then_some(included), excluded }),
        }
    }

    pub fn show(&self, collection: &Collection, document: &Value) -> Value {
        let mut shown = match &self.included {
            Some(paths) => include(document, &paths.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap_or_default(),
            None => declared_only(collection, document),
        };
        self.excluded.iter().for_each(|path| exclude(&mut shown, path));
        flatten_points(&mut shown);
        unmark(&mut shown);
        shown
    }
}

pub fn declared_only(collection: &Collection, document: &Value) -> Value {
    let declared = document.as_object().into_iter().flatten().filter(|(name, _)| collection.kind_of(name).is_some());
    Value::Object(declared.map(|(name, value)| (name.clone(), value.clone())).collect())
}

fn include(value: &Value, paths: &[&[String]]) -> Option<Value> {
    match value {
        _ if paths.iter().any(|path| path.is_empty()) => Some(value.clone()),
        _ if paths.is_empty() => None,
        Value::Array(items) => Some(items.iter().filter_map(|item| include(item, paths)).collect()),
        Value::Object(members) => {
            let kept = members.iter().filter_map(|(name, member)| {
                let inner: Vec<_> = paths.iter().filter(|path| path[0] == *name).map(|path| &path[1..]).collect();
                Some((name.clone(), include(member, &inner)?))
            });
            Some(Value::Object(kept.collect()))
        }
        _ => None,
    }
}

fn exclude(value: &mut Value, path: &[String]) {
    match (value, path) {
        (Value::Array(items), _) => items.iter_mut().for_each(|item| exclude(item, path)),
        (Value::Object(members), [last]) => drop(members.shift_remove(last)),
        (Value::Object(members), [step, rest @ ..]) => {
            members.get_mut(step).into_iter().for_each(|it| exclude(it, rest))
        }
        _ => {}
    }
}

/// The service answers with the bare coordinates of anything shaped like a GeoJSON point.
fn flatten_points(value: &mut Value) {
    if value.get("type").is_some_and(|kind| kind == "Point") && value["coordinates"].is_array() {
        *value = value["coordinates"].take();
    }
    match value {
        Value::Object(members) => members.values_mut().for_each(flatten_points),
        Value::Array(items) => items.iter_mut().for_each(flatten_points),
        _ => {}
    }
}

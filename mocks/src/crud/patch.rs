//! Reads a body of patch operators into an [`Update`].

use serde_json::Value;

use super::call::Call;
use super::failure::{Failure, Outcome};
use super::filter::{Filter, Test};
use super::query::Dialect;
use super::typed::ItemCast;
use super::update::{Action, Push, Step, Update};
use super::value::{Path, is_falsy, overlap, path};
use super::{CrudVersion, Field, FieldType, cast};

const OPERATORS: [&str; 8] = ["$set", "$unset", "$inc", "$mul", "$currentDate", "$push", "$addToSet", "$pull"];

pub fn parse(call: &Call, body: &Value, place: &str, is_upsert: bool) -> Outcome<Update> {
    let mut steps: Vec<Step> = Vec::new();
    for (operator, targets) in cast::object(body, place)? {
        if !(OPERATORS.contains(&operator.as_str()) || is_upsert && operator == "$setOnInsert") {
            return Err(Failure::additional(place, operator));
        }
        let place = format!("{place}/{operator}");
        for (name, argument) in cast::object(targets, &place)? {
            let target = Target { call, operator, name, argument, place: format!("{place}/{name}") };
            let action = target.action()?.ok_or_else(|| Failure::additional(&place, name))?;
            let path = path(name.split(".$.").next().unwrap_or(name));
            steps.push(Step { path, action, only_on_insert: operator == "$setOnInsert" });
        }
    }
    for (index, step) in steps.iter().enumerate() {
        if let Some(other) = steps[..index].iter().find(|other| overlap(&other.path, &step.path)) {
            let (one, other) = (step.path.join("."), other.path.join("."));
            return Err(Failure::database(
                40,
                format!("Updating the path '{one}' would create a conflict at '{other}'"),
            ));
        }
    }
    Ok(Update(steps))
}

/// One key under one operator.
struct Target<'a> {
    call: &'a Call<'a>,
    operator: &'a str,
    name: &'a str,
    argument: &'a Value,
    place: String,
}

impl Target<'_> {
    /// `None` when the operator does not take this target.
    fn action(&self) -> Outcome<Option<Action>> {
        let collection = self.call.collection;
        if let Some(field) = collection.declared(self.name) {
            return match &field.kind {
                FieldType::Array(item) if self.operator != "$unset" => self.on_array(field, item),
                _ => self.on_field(field),
            };
        }
        if let Some((array, verb)) = self.name.split_once(".$.")
            && let Some(FieldType::Array(item)) = collection.kind_of(array)
        {
            return self.on_element(item, verb);
        }
        if self.call.is_inside_raw_object(self.name) {
            return self.inside_raw_object();
        }
        // The service's pattern for nested paths is unanchored, so `addressLine` passes for a path into `address`.
        let mut raw_objects = collection.fields.iter().filter(|field| field.kind == FieldType::RawObject);
        let slips =
            raw_objects.any(|field| self.name.split_once(&field.name).is_some_and(|(_, rest)| !rest.is_empty()));
        match self.operator {
            "$set" if slips => Err(Failure::new(500, "Unknown fields")),
            "$unset" if slips => Ok(Some(Action::Unset)),
            _ => Ok(None),
        }
    }

    fn on_field(&self, field: &Field) -> Outcome<Option<Action>> {
        let action = match (self.operator, &field.kind) {
            ("$set" | "$setOnInsert", _) => Action::Set(cast::field(field, self.argument, &self.place)?),
            ("$inc" | "$mul", FieldType::Number) => self.arithmetic()?,
            ("$unset", _) if !field.required => return self.require_true().map(|()| Some(Action::Unset)),
            ("$currentDate", FieldType::Date) => {
                return self.require_true().map(|()| Some(Action::Set(self.call.stamp.time.as_str().into())));
            }
            _ => return Ok(None),
        };
        // Of all the ways to write, `acl_write_columns` guards only the ones that get here.
        if self.call.acl_columns("acl_write_columns").is_some_and(|columns| !columns.contains(&self.name)) {
            return Err(Failure::new(500, format!("You cannot edit \"{}\" field", self.name)));
        }
        Ok(Some(action))
    }

    fn inside_raw_object(&self) -> Outcome<Option<Action>> {
        Ok(match self.operator {
            "$set" | "$setOnInsert" => Some(Action::Set(self.argument.clone())),
            "$unset" => Some(Action::Unset),
            "$inc" | "$mul" => Some(self.arithmetic()?),
            _ => None,
        })
    }

    fn on_element(&self, item: &FieldType, verb: &str) -> Outcome<Option<Action>> {
        Ok(match (self.operator, verb) {
            ("$set", "replace") => Some(Action::ReplaceElement(cast::typed(item, self.argument, &self.place)?)),
            ("$set", "merge") if *item == FieldType::RawObject => {
                Some(Action::MergeElement(cast::object(self.argument, &self.place)?.clone()))
            }
            _ => None,
        })
    }

    fn on_array(&self, field: &Field, item: &FieldType) -> Outcome<Option<Action>> {
        if matches!(self.operator, "$inc" | "$mul" | "$currentDate") {
            return Ok(None);
        }
        if is_falsy(self.argument) {
            return Err(Failure::new(500, "Invalid value for array operation"));
        }
        let is_old = self.call.options.version == CrudVersion::V6;
        let item_cast = ItemCast::of(item, self.call.options.version);
        item_cast.map(|cast| cast.apply(self.argument)).transpose()?;
        let one = || {
            let checked = cast::typed(item, self.argument, &self.place)?;
            item_cast.map_or(Ok(checked.clone()), |cast| cast.apply(&checked))
        };
        let several = |key: &str| match self.argument.get(key) {
            Some(items) => cast::array(&cast::typed(&field.kind, items, &self.place)?, &self.place).map(<[_]>::to_vec),
            None => one().map(|item| vec![item]),
        };
        Ok(Some(match self.operator {
            // 6.x takes `$each` only where it passes for an item.
            "$push" if is_old && item.is_scalar() || self.argument.get("$each").is_none() => {
                Action::Push(Push { items: vec![one()?], ..Push::default() })
            }
            "$push" => Action::Push(Push {
                items: several("$each")?,
                position: self.argument["$position"].as_i64(),
                sort: self.argument.get("$sort").cloned(),
                slice: self.argument["$slice"].as_i64(),
            }),
            "$addToSet" => Action::AddToSet(several("$each")?),
            "$pull" if is_old && self.argument.get("$regex").is_some() => {
                Action::Pull(Dialect::element(self.argument)?)
            }
            "$pull" if item_cast.is_some() => Action::Pull(Filter::At(Path::new(), Test::Equals(one()?))),
            "$pull" if !is_old && self.argument.get("$in").is_some() => {
                Action::Pull(Dialect::element(&serde_json::json!({ "$in": several("$in")? }))?)
            }
            "$pull" => Action::Pull(Dialect::element(&one()?)?),
            _ if self.argument.is_array() => Action::Set(cast::field(field, self.argument, &self.place)?),
            _ => Action::Set(one()?),
        }))
    }

    fn arithmetic(&self) -> Outcome<Action> {
        let operand = cast::typed(&FieldType::Number, self.argument, &self.place)?.as_f64().unwrap_or_default();
        Ok(if self.operator == "$inc" { Action::Add(operand) } else { Action::Multiply(operand) })
    }

    fn require_true(&self) -> Outcome<()> {
        match cast::boolean(self.argument) {
            Some(true) => Ok(()),
            Some(false) => Err(Failure::invalid(&self.place, "must be equal to one of the allowed values")),
            None => Err(Failure::invalid(&self.place, "must be boolean")),
        }
    }
}

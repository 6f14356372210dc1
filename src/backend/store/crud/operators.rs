//! Spells a change as the service's patch operators.
//!
//! Muster works the new values out itself and sends them with `$set` and `$unset`, except for arrays that this
//! would damage.

use serde_json::{Value, json};

use super::{
    CrudStore,
    arrays::{self, ArrayUpdate},
};
use crate::model::{
    Code, Error, Result,
    caller::Origin,
    path::Path,
    query::{Selection, Shape},
    record::{Change, ID, Record},
};

pub struct Operators {
    pub body: Value,
    /// The filter that picks the array element to change. A patch can have one.
    pub element_filter: Option<Value>,
    /// The arrays that lose elements, each with its new length.
    pulled: Vec<(Path, usize)>,
}

impl Operators {
    /// Whether the patch needs no filter of its own and no look at its result, so that it can go in a bulk.
    pub fn is_plain(&self) -> bool {
        self.element_filter.is_none() && self.pulled.is_empty()
    }

    /// Checks the patched record, since a `$pull` that matches nothing is a success to the service.
    pub fn check_result(&self, record: &Record) -> Result<()> {
        let length = |path: &Path| path.get(record.fields()).and_then(Value::as_array).map(Vec::len);
        match self.pulled.iter().find(|(path, wanted)| length(path) != Some(*wanted)) {
            None => Ok(()),
            Some((path, _)) => Err(Error::upstream(format!(
                "CRUD left the element in {path}: it is stored with a type that this version or definition cannot match"
            ))
            .uncertain()),
        }
    }

    fn add(&mut self, path: &Path, update: ArrayUpdate, length: usize) {
        match update {
            ArrayUpdate::Push(argument) => self.body["$push"][path.as_str()] = argument,
            ArrayUpdate::Pull(condition) => {
                self.body["$pull"][path.as_str()] = condition;
                self.pulled.push((path.clone(), length));
            }
            ArrayUpdate::Element { condition, verb, value } => {
                self.body["$set"][format!("{path}.$.{verb}")] = value;
                self.element_filter = Some(json!({ path.as_str(): { "$elemMatch": condition } }));
            }
        }
    }
}

impl CrudStore {
    /// The patch that makes `change`.
    pub(super) async fn operators(&self, before: &Record, change: &Change, origin: &Origin) -> Result<Operators> {
        let mut operators = Operators { body: json!({}), element_filter: None, pulled: Vec::new() };
        for path in &change.paths {
            match path.get(change.after.fields()) {
                Some(Value::Array(new)) => self.change_array(&mut operators, before, change, path, new, origin).await?,
                Some(value) if !value.is_null() || self.patches_null(path).await? => {
                    operators.body["$set"][path.as_str()] = value.clone();
                }
                _ => operators.body["$unset"][path.as_str()] = true.into(),
            }
        }
        Ok(operators)
    }

    /// Whether to send a null as it is. Elsewhere the service would refuse it or coerce it, so the field is removed.
    async fn patches_null(&self, path: &Path) -> Result<bool> {
        if path.is_nested() {
            return Ok(true);
        }
        let fields = self.definition.fields().await?;
        Ok(fields.get(path.as_str()).is_some_and(|field| field.is_nullable && !field.is_array))
    }

    async fn change_array(
        &self,
        operators: &mut Operators,
        before: &Record,
        change: &Change,
        path: &Path,
        new: &[Value],
        origin: &Origin,
    ) -> Result<()> {
        let stored = path.get(before.fields());
        let old = stored.and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
        if stored.is_some_and(Value::is_array) && old == new {
            return Ok(());
        }
        // The service takes no `$push` inside a free-form object, and MongoDB none onto a null.
        let takes_push = !path.is_nested() && stored.is_none_or(Value::is_array);
        let mut update = None;
        if takes_push && !arrays::suspect_paths(new).is_empty() {
            update = arrays::append(old, new);
        }
        if update.is_none() && self.has_typed_elements(before, path, old, origin).await? {
            update = arrays::pull(old, new);
            if update.is_none() && operators.element_filter.is_none() {
                update = arrays::edit_element(old, new);
            }
            if update.is_none() && arrays::shares_elements(old, new) {
                update = arrays::splice(old, new);
                if update.is_none() && change.edited_arrays.contains(path) {
                    return Err(would_lose_types(path));
                }
            }
        }
        match update {
            Some(update) => operators.add(path, update, new.len()),
            None => operators.body["$set"][path.as_str()] = new.into(),
        }
        Ok(())
    }

    /// Whether the stored array holds a date or an ObjectId. Only MongoDB can tell those from their text.
    async fn has_typed_elements(&self, record: &Record, path: &Path, items: &[Value], origin: &Origin) -> Result<bool> {
        let suspects = arrays::suspect_paths(items);
        if suspects.is_empty() {
            return Ok(false);
        }
        let Some(filter) = arrays::holds_typed_values(path, &suspects) else { return Ok(true) };
        let only_id = Shape::Listed(vec![ID.into()]);
        Ok(self.find(record.id(), &Selection::everyone().and(filter), &only_id, origin).await?.is_some())
    }
}

/// Adds the cause to the service's bare words for an array that it tried to cast as one value.
pub fn explain_failed_cast(error: Error) -> Error {
    if !["Invalid objectId", "Invalid Date"].contains(&error.message.as_str()) {
        return error;
    }
    let hint =
        "The CRUD Service changes an array of ObjectIds or dates only by adding or removing one element at a time";
    Error::new(Code::RefusedByStore, format!("{error}. {hint}"))
}

fn would_lose_types(path: &Path) -> Error {
    let message = "holds dates or ObjectIds, which the CRUD Service would turn into text to make this change. \
                   Add or remove one element at a time, or $set the whole array";
    Error::field(Code::RefusedByStore, path.as_str(), message)
}

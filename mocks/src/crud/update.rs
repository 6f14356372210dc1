//! Applies patch operators to a document, with MongoDB's meaning.

use serde_json::{Map, Value, json};

use super::failure::{Failure, Outcome};
use super::filter::{Filter, Test};
use super::sort::{SortKey, sorted};
use super::value::{Path, equal, get, get_mut, number, path};

pub struct Update(pub Vec<Step>);

pub struct Step {
    pub path: Path,
    pub action: Action,
    pub only_on_insert: bool,
}

pub enum Action {
    Set(Value),
    Unset,
    Add(f64),
    Multiply(f64),
    Push(Push),
    AddToSet(Vec<Value>),
    Pull(Filter),
    ReplaceElement(Value),
    MergeElement(Map<String, Value>),
}

#[derive(Default)]
pub struct Push {
    pub items: Vec<Value>,
    pub position: Option<i64>,
    pub sort: Option<Value>,
    pub slice: Option<i64>,
}

impl Update {
    /// A changed copy of a document that `filter` matched.
    pub fn applied_to(&self, document: &Value, filter: &Filter) -> Outcome<Value> {
        let mut changed = document.clone();
        self.0.iter().filter(|step| !step.only_on_insert).try_for_each(|step| step.apply(&mut changed, filter))?;
        Ok(changed)
    }

    /// The document of an upsert that matched nothing: the filter's equalities, then every operator.
    pub fn inserted(&self, filter: &Filter) -> Outcome<Value> {
        let mut document = json!({});
        for (path, test) in filter.required_tests() {
            if let Test::Equals(value) = test
                && *path != ["__STATE__"]
            {
                *reach(&mut document, path)? = value.clone();
            }
        }
        self.0.iter().try_for_each(|step| step.apply(&mut document, filter))?;
        Ok(document)
    }
}

impl Step {
    fn apply(&self, document: &mut Value, filter: &Filter) -> Outcome<()> {
        match &self.action {
            Action::Set(value) => *reach(document, &self.path)? = value.clone(),
            Action::Unset => self.unset(document),
            Action::Add(operand) => *reach(document, &self.path)? = number(self.number_in(document)? + operand),
            Action::Multiply(operand) => *reach(document, &self.path)? = number(self.number_in(document)? * operand),
            Action::Push(push) => push.onto(self.array_in(document)?),
            Action::AddToSet(values) => {
                let items = self.array_in(document)?;
                for value in values {
                    if !items.iter().any(|item| equal(item, value)) {
                        items.push(value.clone());
                    }
                }
            }
            Action::Pull(_) if get(document, &self.path).is_none() => {}
            Action::Pull(unwanted) => self.array_in(document)?.retain(|item| !unwanted.matches(item)),
            Action::ReplaceElement(value) => *self.element_in(document, filter)? = value.clone(),
            Action::MergeElement(members) => {
                let element = self.element_in(document, filter)?;
                for (name, value) in members {
                    *reach(element, &path(name))? = value.clone();
                }
            }
        }
        Ok(())
    }

    fn unset(&self, document: &mut Value) {
        let Some((last, parents)) = self.path.split_last() else { return };
        if let Some(Value::Object(members)) = get_mut(document, parents) {
            members.shift_remove(last);
        } else if let Some(element) = get_mut(document, &self.path) {
            *element = Value::Null;
        }
    }

    fn number_in(&self, document: &Value) -> Outcome<f64> {
        let found = get(document, &self.path).map_or(Some(0.0), Value::as_f64);
        found.ok_or_else(|| Failure::database(14, "Cannot apply arithmetic to a value of non-numeric type"))
    }

    fn array_in<'a>(&self, document: &'a mut Value) -> Outcome<&'a mut Vec<Value>> {
        if get(document, &self.path).is_none() {
            *reach(document, &self.path)? = json!([]);
        }
        let complaint = || Failure::database(2, format!("The field '{}' must be an array", self.path.join(".")));
        reach(document, &self.path)?.as_array_mut().ok_or_else(complaint)
    }

    fn element_in<'a>(&self, document: &'a mut Value, filter: &Filter) -> Outcome<&'a mut Value> {
        let complaint =
            || Failure::database(2, "The positional operator did not find the match needed from the query.");
        let index = filter.matched_element(document, &self.path[0]).ok_or_else(complaint)?;
        Ok(&mut document[&self.path[0]][index])
    }
}

impl Push {
    fn onto(&self, items: &mut Vec<Value>) {
        // A negative position counts from the end.
        let place = |position: i64, length: usize| {
            let distance = length.min(position.unsigned_abs() as usize);
            if position < 0 { length - distance } else { distance }
        };
        let at = self.position.map_or(items.len(), |position| place(position, items.len()));
        items.splice(at..at, self.items.iter().cloned());
        if let Some(sort) = &self.sort {
            let key = |path, direction: &Value| SortKey { path, descending: direction == -1 };
            let keys = match sort.as_object() {
                Some(fields) => fields.iter().map(|(name, direction)| key(path(name), direction)).collect(),
                None => vec![key(Path::new(), sort)],
            };
            *items = sorted(items.iter(), &keys).into_iter().cloned().collect();
        }
        match self.slice {
            Some(slice) if slice < 0 => drop(items.drain(..place(slice, items.len()))),
            Some(slice) => items.truncate(place(slice, items.len())),
            None => {}
        }
    }
}

/// The place at a path, with missing parents made on the way.
fn reach<'a>(root: &'a mut Value, path: &[String]) -> Outcome<&'a mut Value> {
    /// MongoDB's own limit on padding an array with nulls.
    const MAX_POSITION: usize = 1_500_000;
    path.iter().try_fold(root, |value, step| {
        let blocked =
            || Failure::database(28, format!("Cannot create field '{step}' in a value that is not an object"));
        match value {
            Value::Object(members) => Ok(members.entry(step).or_insert_with(|| json!({}))),
            Value::Array(items) => {
                let index = step.parse().ok().filter(|index| *index < MAX_POSITION).ok_or_else(blocked)?;
                if index >= items.len() {
                    items.resize(index, Value::Null);
                    items.push(json!({}));
                }
                Ok(&mut items[index])
            }
            _ => Err(blocked()),
        }
    })
}

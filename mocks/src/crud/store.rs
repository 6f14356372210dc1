//! The documents of one collection, with their indexes.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::Value;

use super::failure::{Failure, Outcome};
use super::filter::{Filter, Test};
use super::query::Dialect;
use super::sort::{SortKey, sorted};
use super::value::{Path, get, path};
use super::{Collection, FieldType};

/// A document's place in the order of insertion.
pub type Slot = u64;

pub struct Store {
    name: String,
    documents: BTreeMap<Slot, Value>,
    next_slot: Slot,
    by_id: BTreeMap<String, Slot>,
    uniques: Vec<Unique>,
    /// One entry for each string field, filled when the field is first searched. It only saves time.
    by_text: HashMap<String, Option<TextIndex>>,
}

type TextIndex = HashMap<String, BTreeSet<Slot>>;

struct Unique {
    name: String,
    fields: Vec<Path>,
    partial: Option<Filter>,
    taken: HashMap<String, Slot>,
}

impl Unique {
    /// The key as MongoDB prints it. An absent field counts as null.
    fn key(&self, document: &Value) -> Option<String> {
        self.partial.as_ref().is_none_or(|partial| partial.matches(document)).then(|| {
            let part = |field: &Path| format!("{}: {}", field.join("."), get(document, field).unwrap_or(&Value::Null));
            format!("{{ {} }}", self.fields.iter().map(part).collect::<Vec<_>>().join(", "))
        })
    }
}

fn id_of(document: &Value) -> &str {
    document["_id"].as_str().expect("every document has an id")
}

impl Store {
    pub fn new(collection: &Collection) -> Self {
        let uniques = collection.unique_indexes.iter().map(|index| Unique {
            name: index.name.clone(),
            fields: index.fields.iter().map(|field| path(field)).collect(),
            partial: index
                .partial
                .as_ref()
                .map(|it| Dialect::Database.parse(it).expect("a valid partial index filter")),
            taken: HashMap::new(),
        });
        let texts = collection.fields.iter().filter(|field| field.kind == FieldType::String);
        Self {
            name: collection.path.trim_start_matches('/').replace('/', "-"),
            documents: BTreeMap::new(),
            next_slot: 0,
            by_id: BTreeMap::new(),
            uniques: uniques.collect(),
            by_text: texts.map(|field| (field.name.clone(), None)).collect(),
        }
    }

    pub fn all(&self) -> impl ExactSizeIterator<Item = &Value> {
        self.documents.values()
    }

    pub fn at(&self, slot: Slot) -> &Value {
        &self.documents[&slot]
    }

    pub fn slot_of(&self, id: &str) -> Option<Slot> {
        self.by_id.get(id).copied()
    }

    pub fn insert(&mut self, document: Value) -> Outcome<Slot> {
        self.next_slot += 1;
        self.put(self.next_slot, document).map(|()| self.next_slot)
    }

    /// Stores the document in `slot`, in place of what was there, unless a unique index forbids it.
    pub fn put(&mut self, slot: Slot, document: Value) -> Outcome<()> {
        let id = id_of(&document);
        if self.by_id.get(id).is_some_and(|owner| *owner != slot) {
            return Err(Failure::duplicate(&self.name, "_id_", &format!("{{ _id: ObjectId('{id}') }}")));
        }
        let keys: Vec<_> = self.uniques.iter().map(|index| index.key(&document)).collect();
        for (index, key) in self.uniques.iter().zip(&keys) {
            if let Some(key) = key.as_ref().filter(|key| index.taken.get(*key).is_some_and(|owner| *owner != slot)) {
                return Err(Failure::duplicate(&self.name, &index.name, key));
            }
        }
        self.remove(slot);
        self.by_id.insert(id.to_owned(), slot);
        for (index, key) in self.uniques.iter_mut().zip(keys) {
            index.taken.extend(key.map(|key| (key, slot)));
        }
        self.for_each_text_entry(&document, |slots| slots.insert(slot));
        self.documents.insert(slot, document);
        Ok(())
    }

    pub fn remove(&mut self, slot: Slot) {
        let Some(document) = self.documents.remove(&slot) else { return };
        self.by_id.remove(id_of(&document));
        for index in &mut self.uniques {
            if let Some(key) = index.key(&document) {
                index.taken.remove(&key);
            }
        }
        self.for_each_text_entry(&document, |slots| slots.remove(&slot));
    }

    fn for_each_text_entry(&mut self, document: &Value, change: impl Fn(&mut BTreeSet<Slot>) -> bool) {
        for (field, index) in &mut self.by_text {
            if let Some(index) = index
                && let Some(text) = document[field].as_str()
            {
                change(index.entry(text.to_owned()).or_default());
            }
        }
    }

    pub fn first(&mut self, filter: &Filter) -> Option<Slot> {
        self.matching(filter).next().map(|(slot, _)| slot)
    }

    pub fn slots(&mut self, filter: &Filter) -> Vec<Slot> {
        self.matching(filter).map(|(slot, _)| slot).collect()
    }

    /// The matches in the order of `keys`, or of insertion if there are none.
    pub fn list<'a>(&'a mut self, filter: &'a Filter, keys: &[SortKey]) -> Box<dyn Iterator<Item = &'a Value> + 'a> {
        let is_by_id = keys.first().is_some_and(|key| key.path == ["_id"] && !key.descending);
        if is_by_id && self.candidates(filter).is_none() {
            // Paging by id through a large collection must not sort it once for each page.
            let start = filter.required_tests().into_iter().find_map(|(path, test)| match test {
                Test::Beyond { side: Ordering::Greater, bound, .. } if *path == ["_id"] => bound.as_str(),
                _ => None,
            });
            let documents = self.by_id.range(start.unwrap_or_default().to_owned()..).map(|(_, slot)| self.at(*slot));
            return Box::new(documents.filter(|document| filter.matches(document)));
        }
        let documents = self.matching(filter).map(|(_, document)| document);
        if keys.is_empty() { Box::new(documents) } else { Box::new(sorted(documents, keys).into_iter()) }
    }

    fn matching<'a>(&'a mut self, filter: &'a Filter) -> impl Iterator<Item = (Slot, &'a Value)> {
        let candidates: Box<dyn Iterator<Item = (Slot, &Value)>> = match self.candidates(filter) {
            Some(slots) => Box::new(slots.into_iter().map(|slot| (slot, self.at(slot)))),
            None => Box::new(self.documents.iter().map(|(slot, document)| (*slot, document))),
        };
        candidates.filter(|(_, document)| filter.matches(document))
    }

    /// A small set that holds every match, if the indexes can name one.
    fn candidates(&mut self, filter: &Filter) -> Option<BTreeSet<Slot>> {
        match filter {
            Filter::And(filters) => filters.iter().filter_map(|it| self.candidates(it)).min_by_key(BTreeSet::len),
            Filter::Or(filters) => {
                let sets: Option<Vec<_>> = filters.iter().map(|filter| self.candidates(filter)).collect();
                Some(sets?.into_iter().flatten().collect())
            }
            Filter::At(path, Test::Equals(value)) if path.len() == 1 => {
                self.holding(&path[0], std::slice::from_ref(value))
            }
            Filter::At(path, Test::In(values)) if path.len() == 1 => self.holding(&path[0], values),
            _ => None,
        }
    }

    fn holding(&mut self, field: &str, values: &[Value]) -> Option<BTreeSet<Slot>> {
        /// A value shared by more documents than this, such as a group's name, is no help.
        const SELECTIVE: usize = 1000;
        let texts: Vec<&str> = values.iter().map(Value::as_str).collect::<Option<_>>()?;
        if field == "_id" {
            return Some(texts.into_iter().filter_map(|id| self.slot_of(id)).collect());
        }
        let index = self.by_text.get_mut(field)?.get_or_insert_with(|| {
            let mut index = TextIndex::new();
            for (slot, document) in &self.documents {
                if let Some(text) = document[field].as_str() {
                    index.entry(text.to_owned()).or_default().insert(*slot);
                }
            }
            index
        });
        let sets: Vec<_> = texts.into_iter().filter_map(|text| index.get(text)).collect();
        sets.iter().all(|slots| slots.len() <= SELECTIVE).then(|| sets.into_iter().flatten().copied().collect())
    }
}

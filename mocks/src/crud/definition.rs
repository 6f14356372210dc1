//! Reads a collection definition in either of the CRUD Service's formats: a list of `fields`, or a JSON `schema`.

use serde_json::Value;

use super::collection::STAMPS;
use super::query::Dialect;
use super::{Collection, EVERY_STATE, Encryption, Field, FieldType, UniqueIndex};

impl Collection {
    /// Reads the JSON that the real service loads from its `COLLECTION_DEFINITION_FOLDER`.
    /// The error names what is wrong with it, or what the mock cannot stand in for.
    pub fn from_definition(definition: &Value) -> Result<Self, String> {
        if definition["type"] == "view" {
            return Err("views are not supported".into());
        }
        let path = definition["endpointBasePath"].as_str().map(|path| path.trim_end_matches('/'));
        let path = path.filter(|path| is_plain_path(path)).ok_or("endpointBasePath must be a path such as /users")?;
        let state = definition.get("defaultState").map_or(Some("DRAFT"), Value::as_str);
        let state = EVERY_STATE.split(',').find(|known| Some(*known) == state);
        let state = state.ok_or("defaultState must be PUBLIC, DRAFT, TRASH or DELETED")?;

        let mut collection = Self::new(path).default_state(state);
        for declared in declared_fields(definition)? {
            collection =
                declared.add_to(collection).map_err(|problem| format!("field {}: {problem}", declared.name))?;
        }
        for index in definition["indexes"].as_array().into_iter().flatten().filter(|index| index["unique"] == true) {
            collection = collection.unique(unique_index(index)?);
        }
        Ok(collection)
    }
}

fn is_plain_path(path: &str) -> bool {
    path.starts_with('/') && path.chars().all(|it| it.is_ascii_alphanumeric() || "/-_.~".contains(it))
}

struct Declared<'a> {
    name: &'a str,
    definition: &'a Value,
    required: bool,
}

fn declared_fields(collection: &Value) -> Result<Vec<Declared<'_>>, String> {
    if let Some(properties) = collection["schema"]["properties"].as_object() {
        let required = collection["schema"]["required"].as_array().map(Vec::as_slice).unwrap_or_default();
        let is_required = |name: &str| required.iter().any(|listed| listed == name);
        return Ok(properties
            .iter()
            .map(|(name, definition)| Declared { name, definition, required: is_required(name) })
            .collect());
    }
    let fields = collection["fields"].as_array().ok_or("it needs either fields or schema.properties")?;
    fields
        .iter()
        .map(|definition| {
            let name = definition["name"].as_str().ok_or("every field needs a name")?;
            Ok(Declared { name, definition, required: definition["required"] == true })
        })
        .collect()
}

impl Declared<'_> {
    fn add_to(&self, collection: Collection) -> Result<Collection, String> {
        if self.name == "__STATE__" || STAMPS.contains(&self.name) {
            return Ok(collection);
        }
        let kind = field_type(self.definition)?;
        if self.name == "_id" {
            return match kind {
                FieldType::ObjectId => Ok(collection),
                FieldType::String => Ok(collection.string_ids()),
                _ => Err("must be an ObjectId or a string".into()),
            };
        }
        let mut field = Field::new(self.name, kind);
        field.required = self.required;
        field.nullable = self.definition["nullable"] == true;
        let collection = collection.field(field);
        let encryption = &self.definition.get("__mia_configuration").unwrap_or(self.definition)["encryption"];
        Ok(match (encryption["enabled"].as_bool(), encryption["searchable"].as_bool()) {
            (Some(true), Some(true)) => collection.encrypt(self.name, Encryption::Searchable),
            (Some(true), _) => collection.encrypt(self.name, Encryption::NotSearchable),
            _ => collection,
        })
    }
}

fn field_type(definition: &Value) -> Result<FieldType, String> {
    let name = definition["__mia_configuration"]["type"].as_str().or(definition["type"].as_str());
    let is_date = matches!(definition["format"].as_str(), Some("date-time" | "date" | "time" | "duration"));
    Ok(match name.ok_or("it needs a type, as one string")? {
        "Date" => FieldType::Date,
        "string" if is_date => FieldType::Date,
        "string" => FieldType::String,
        "number" | "integer" => FieldType::Number,
        "boolean" => FieldType::Boolean,
        "ObjectId" => FieldType::ObjectId,
        "RawObject" | "object" => FieldType::RawObject,
        "GeoPoint" => FieldType::array_of(FieldType::Number),
        "Array" | "array" => FieldType::array_of(field_type(&definition["items"])?),
        other => return Err(format!("the type {other} is not known")),
    })
}

fn unique_index(index: &Value) -> Result<UniqueIndex, String> {
    let name = index["name"].as_str().ok_or("every index needs a name")?;
    let listed = index["fields"].as_array().filter(|fields| !fields.is_empty());
    let fields = listed.and_then(|fields| fields.iter().map(|it| it["name"].as_str().map(str::to_owned)).collect());
    let fields = fields.ok_or_else(|| format!("index {name}: a unique index needs fields, each with a name"))?;
    let partial = match index["partialFilterExpression"].as_str() {
        Some(text) if index["usePartialFilter"] == true && !text.is_empty() => {
            let filter = serde_json::from_str(text).ok().filter(|filter| Dialect::Database.parse(filter).is_ok());
            Some(filter.ok_or_else(|| format!("index {name}: partialFilterExpression is not a MongoDB filter"))?)
        }
        _ => None,
    };
    Ok(UniqueIndex { name: name.to_owned(), fields, partial })
}

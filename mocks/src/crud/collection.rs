//! How a collection is declared.

use serde_json::{Map, Value, json};

#[derive(Clone, Debug, PartialEq)]
pub enum FieldType {
    String,
    Number,
    Boolean,
    Date,
    ObjectId,
    RawObject,
    Array(Box<FieldType>),
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub kind: FieldType,
    pub required: bool,
    pub nullable: bool,
}

#[derive(Clone, Debug)]
pub struct UniqueIndex {
    pub name: String,
    pub fields: Vec<String>,
    /// A MongoDB filter: only the documents that match it are indexed.
    pub partial: Option<Value>,
}

#[derive(Clone, Debug)]
pub struct Collection {
    pub path: String,
    /// Without the system fields, which every collection has.
    pub fields: Vec<Field>,
    pub default_state: String,
    pub unique_indexes: Vec<UniqueIndex>,
}

/// The system fields that the service stamps and no client may write.
pub(super) const STAMPS: [&str; 4] = ["creatorId", "createdAt", "updaterId", "updatedAt"];

impl FieldType {
    pub fn array_of(item: FieldType) -> Self {
        Self::Array(Box::new(item))
    }

    pub(super) fn is_scalar(&self) -> bool {
        !matches!(self, Self::RawObject | Self::Array(_))
    }

    fn json_schema(&self) -> Value {
        match self {
            Self::String => json!({ "type": "string" }),
            Self::Number => json!({ "type": "number" }),
            Self::Boolean => json!({ "type": "boolean" }),
            Self::Date => json!({ "type": "string", "format": "date-time" }),
            Self::ObjectId => json!({ "type": "string", "pattern": super::cast::ID_PATTERN }),
            Self::RawObject => json!({ "type": "object", "additionalProperties": true }),
            Self::Array(item) => json!({ "type": "array", "items": item.json_schema() }),
        }
    }
}

impl Field {
    pub fn new(name: &str, kind: FieldType) -> Self {
        Self { name: name.to_owned(), kind, required: false, nullable: false }
    }

    pub fn required(self) -> Self {
        Self { required: true, ..self }
    }

    pub fn nullable(self) -> Self {
        Self { nullable: true, ..self }
    }
}

impl UniqueIndex {
    /// A plain index, under which only one document may lack the field.
    pub fn on(field: &str) -> Self {
        Self { name: format!("{field}_unique"), fields: vec![field.to_owned()], partial: None }
    }

    /// A partial index that leaves out the documents that lack the field.
    pub fn when_present(field: &str) -> Self {
        Self { partial: Some(json!({ field: { "$exists": true } })), ..Self::on(field) }
    }
}

impl Collection {
    pub fn new(path: &str) -> Self {
        Self { path: path.to_owned(), fields: Vec::new(), default_state: "PUBLIC".into(), unique_indexes: Vec::new() }
    }

    /// Like the vendor's module, it has no unique index.
    pub fn users() -> Self {
        let texts = ["authUserId", "username", "email", "expirationId", "name", "givenName", "familyName", "phone"];
        let start = Self::new("/users").field(Field::new("userGroup", FieldType::String).required());
        texts
            .into_iter()
            .fold(start, |users, name| users.field(Field::new(name, FieldType::String)))
            .field(Field::new("blocked", FieldType::Boolean))
            .field(Field::new("expirationDate", FieldType::Date))
            .field(Field::new("roles", FieldType::array_of(FieldType::String)))
            .field(Field::new("age", FieldType::Number))
            .field(Field::new("address", FieldType::RawObject))
    }

    pub fn groups() -> Self {
        Self::new("/ums-config")
            .field(Field::new("userGroup", FieldType::String).required())
            .field(Field::new("label", FieldType::String).required())
            .field(Field::new("crudSchema", FieldType::RawObject).required())
            .field(Field::new("authUserCreationDisabled", FieldType::Boolean))
            .unique(UniqueIndex::on("userGroup"))
    }

    pub fn roles() -> Self {
        Self::new("/roles")
            .field(Field::new("roleId", FieldType::String).required())
            .field(Field::new("name", FieldType::String))
            .field(Field::new("permissions", FieldType::array_of(FieldType::String)))
    }

    /// Adds a field, or replaces the one of that name.
    pub fn field(mut self, field: Field) -> Self {
        self.fields.retain(|other| other.name != field.name);
        self.fields.push(field);
        self
    }

    pub fn unique(mut self, index: UniqueIndex) -> Self {
        self.unique_indexes.push(index);
        self
    }

    pub fn default_state(self, state: &str) -> Self {
        Self { default_state: state.to_owned(), ..self }
    }

    pub(super) fn declared(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// The type of a declared or system field.
    pub(super) fn kind_of(&self, name: &str) -> Option<&FieldType> {
        match name {
            "_id" => Some(&FieldType::ObjectId),
            "__STATE__" | "creatorId" | "updaterId" => Some(&FieldType::String),
            "createdAt" | "updatedAt" => Some(&FieldType::Date),
            _ => self.declared(name).map(|field| &field.kind),
        }
    }

    pub(super) fn json_schema(&self) -> Value {
        let names = ["_id", "__STATE__"].into_iter().chain(STAMPS).chain(self.fields.iter().map(|it| it.name.as_str()));
        let properties: Map<_, _> =
            names.filter_map(|name| Some((name.to_owned(), self.kind_of(name)?.json_schema()))).collect();
        let required: Vec<_> = self.fields.iter().filter(|field| field.required).map(|field| &field.name).collect();
        json!({ "type": "object", "required": required, "properties": properties })
    }
}

//! How a collection is declared.

use std::collections::HashMap;

use serde_json::{Value, json};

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

/// How a field is encrypted. The mock stores it in the clear, and refuses the conditions that MongoDB would.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encryption {
    /// It can be compared for equality.
    Searchable,
    NotSearchable,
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
    /// `ObjectId` or `String`.
    pub id_type: FieldType,
    /// Without the system fields, which every collection has.
    pub fields: Vec<Field>,
    pub default_state: String,
    pub unique_indexes: Vec<UniqueIndex>,
    /// By field name.
    pub encrypted: HashMap<String, Encryption>,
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
        Self {
            path: path.to_owned(),
            id_type: FieldType::ObjectId,
            fields: Vec::new(),
            default_state: "PUBLIC".into(),
            unique_indexes: Vec::new(),
            encrypted: HashMap::new(),
        }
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

    pub fn encrypt(mut self, field: &str, encryption: Encryption) -> Self {
        self.encrypted.insert(field.to_owned(), encryption);
        self
    }

    /// Declares `_id` as a string, so that new documents get UUIDs.
    pub fn string_ids(self) -> Self {
        Self { id_type: FieldType::String, ..self }
    }

    pub(super) fn new_id(&self) -> String {
        if self.id_type == FieldType::String { uuid::Uuid::new_v4().to_string() } else { crate::text::object_id() }
    }

    pub(super) fn declared(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// The type of a declared or system field.
    pub(super) fn kind_of(&self, name: &str) -> Option<&FieldType> {
        match name {
            "_id" => Some(&self.id_type),
            "__STATE__" | "creatorId" | "updaterId" => Some(&FieldType::String),
            "createdAt" | "updatedAt" => Some(&FieldType::Date),
            _ => self.declared(name).map(|field| &field.kind),
        }
    }
}

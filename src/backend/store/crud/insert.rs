//! Stores new records under ids that Muster chose.

use std::collections::HashSet;

use http::Method;
use reqwest::multipart::{Form, Part};
use serde_json::{Value, json};

use super::{CrudStore, arrays::may_be_typed, collection::accepted};
use crate::{
    backend::store::UserStore,
    model::{
        Error, Result,
        caller::Origin,
        json::Object,
        query::Selection,
        record::{self, ID, Record, STATE},
        state::State,
    },
};

/// An upsert reads its fields as a patch does. It fails on a null array, and on any array of ObjectIds or dates.
fn may_fail_in_upsert(value: &Value) -> bool {
    value.is_null() || value.as_array().is_some_and(|items| items.first().is_none_or(may_be_typed))
}

impl CrudStore {
    pub(super) async fn insert_one(&self, record: &Record, origin: &Origin) -> Result<Record> {
        let fields = self.own_fields(record).await?;
        self.validate(&fields, origin).await?;
        if record.state() != State::Public || fields.values().any(may_fail_in_upsert) {
            self.import(&[record], origin).await?;
            return self.reread(record.id(), origin).await;
        }
        let mut stored = self.upsert(record, fields, origin).await?;
        while stored.state() != State::Public {
            let next = stored.state().step_towards(State::Public);
            stored = self.set_state(&stored, next, origin).await.map_err(Error::uncertain)?;
        }
        Ok(stored)
    }

    pub(super) async fn insert_all(&self, records: &[&Record], origin: &Origin) -> Result<()> {
        // One record for each field is enough to learn that the collection has it.
        let mut checked = HashSet::new();
        for record in records {
            let known = checked.len();
            checked.extend(record.fields().iter().filter(|(_, value)| !value.is_null()).map(|(name, _)| name));
            if checked.len() > known {
                self.validate(&self.own_fields(record).await?, origin).await?;
            }
        }
        self.import(records, origin).await
    }

    /// The fields other than the system's. A null that the service would refuse or coerce is left out.
    async fn own_fields(&self, record: &Record) -> Result<Object> {
        let mut fields = record.fields().clone();
        fields.retain(|name, _| !record::is_system(name));
        if fields.values().any(Value::is_null) {
            let declared = self.definition.fields().await?;
            fields.retain(|name, value| !value.is_null() || declared.get(name).is_some_and(|field| field.is_nullable));
        }
        Ok(fields)
    }

    /// The only route that takes an id and gives the document back. It leaves the state to the collection.
    async fn upsert(&self, record: &Record, fields: Object, origin: &Origin) -> Result<Record> {
        let selection = Selection::everyone().and(json!({ ID: record.id() }));
        let call = self.users.selecting(Method::POST, "/upsert-one", "", &selection, origin);
        let answer = accepted(call.json(&json!({ "$setOnInsert": fields })).send().await?)?;
        Record::from_stored(answer.json()?).map_err(Error::uncertain)
    }

    /// The only route that takes both an id and a state. It drops unknown fields without a word.
    async fn import(&self, records: &[&Record], origin: &Origin) -> Result<()> {
        let mut documents = Vec::with_capacity(records.len());
        for record in records {
            let mut document = self.own_fields(record).await?;
            document.extend([(ID.into(), record.id().as_str().into()), (STATE.into(), record.state().as_str().into())]);
            documents.push(document);
        }
        let file = Part::bytes(serde_json::to_vec(&documents)?).file_name("users.json").mime_str("application/json");
        let form = Form::new().part("file", file.map_err(Error::internal)?);
        // The service leaves a connection unusable after a failed import.
        let call = self.users.call(Method::POST, "/import", "", origin).headers([("connection", "close")]);
        accepted(call.with(|request| request.multipart(form)).send().await?).map(drop)
    }

    /// Checks fields that the other routes would drop or not miss.
    async fn validate(&self, document: &Object, origin: &Origin) -> Result<()> {
        let answer = self.users.call(Method::POST, "/validate", "", origin).json(document).send().await;
        answer.and_then(accepted).map(drop).map_err(|error| Error { uncertain: false, ..error })
    }
}

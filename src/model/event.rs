//! What the audit trail records: ids and field names, never a field's value.

use serde::{Deserialize, Serialize};

use super::{action::Action, caller::Origin};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Event {
    pub action: Action,
    pub actor: String,
    /// The id of the user, group, role, key or job that was acted on.
    pub subject: String,
    pub fields: Vec<String>,
    pub request_id: Option<String>,
}

impl Event {
    pub fn new(action: Action, subject: impl ToString, origin: &Origin) -> Self {
        Self {
            action,
            actor: origin.actor().to_owned(),
            subject: subject.to_string(),
            fields: Vec::new(),
            request_id: origin.request_id.clone(),
        }
    }

    pub fn changing(self, fields: Vec<String>) -> Self {
        Self { fields, ..self }
    }
}

//! The table of endpoints.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::{
    backend::db::{Db, FromRow, Json, Row, Statement, sql, statement},
    model::{Code, Error, Result, secret::Secret, time::Time},
};

pub const MAX_ENDPOINTS: u32 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[schema(as = WebhookEventType)]
pub enum EventType {
    #[serde(rename = "user.created")]
    UserCreated,
    #[serde(rename = "user.updated")]
    UserUpdated,
    #[serde(rename = "user.blocked")]
    UserBlocked,
    #[serde(rename = "user.unblocked")]
    UserUnblocked,
    #[serde(rename = "user.expired")]
    UserExpired,
    #[serde(rename = "user.deleted")]
    UserDeleted,
    #[serde(rename = "user.logged_in")]
    UserLoggedIn,
    #[serde(rename = "job.finished")]
    JobFinished,
}

impl EventType {
    pub const ALL: [Self; 8] = [
        Self::UserCreated,
        Self::UserUpdated,
        Self::UserBlocked,
        Self::UserUnblocked,
        Self::UserExpired,
        Self::UserDeleted,
        Self::UserLoggedIn,
        Self::JobFinished,
    ];
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Webhook)]
pub struct Endpoint {
    pub id: String,
    pub url: String,
    pub description: String,
    pub events: Vec<EventType>,
    /// While false, no event is queued for it and nothing is sent to it.
    pub enabled: bool,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    #[serde(skip)]
    pub secret: Secret,
}

/// What is absent stays as it is.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = WebhookChange)]
pub struct EndpointChange {
    pub url: Option<String>,
    pub description: Option<String>,
    pub events: Option<Vec<EventType>>,
    pub enabled: Option<bool>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT id, url, description, events, enabled, created_at, secret FROM webhook_endpoints ", $rest)
    };
}

impl FromRow for Endpoint {
    fn from_row(row: Row) -> Result<Self> {
        let (id, url, description, Json(events), enabled, created_at, secret) = row.decode()?;
        Ok(Self { id, url, description, events, enabled, created_at, secret })
    }
}

pub fn not_found() -> Error {
    Error::new(Code::WebhookNotFound, "No such webhook")
}

pub async fn list(db: &Db) -> Result<Vec<Endpoint>> {
    db.query(sql!(select!("ORDER BY id"))).await
}

pub async fn get(db: &Db, id: &str) -> Result<Option<Endpoint>> {
    db.get(sql!(select!("WHERE id = ?1"), id)).await
}

/// Each endpoint's id, and whether it is enabled and has a delivery that is due.
pub async fn readiness(db: &Db, now: Time) -> Result<Vec<(String, bool)>> {
    let text = "SELECT e.id, e.enabled = 1
            AND EXISTS (SELECT 1 FROM webhook_deliveries WHERE endpoint_id = e.id AND due_at <= ?1)
        FROM webhook_endpoints AS e";
    db.query(sql!(text, now)).await
}

/// A guard that fails if there are `MAX_ENDPOINTS` already.
pub fn insert(endpoint: &Endpoint) -> Statement {
    let text = "INSERT INTO webhook_endpoints (id, url, description, events, enabled, created_at, secret)
        SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7 WHERE (SELECT COUNT(*) FROM webhook_endpoints) < ?8";
    let Endpoint { id, url, description, events, enabled, created_at, secret } = endpoint;
    statement!(
        text,
        id,
        url,
        description,
        json!(events).to_string(),
        *enabled,
        *created_at,
        secret.expose(),
        MAX_ENDPOINTS
    )
    .guard(|| Error::new(Code::LimitReached, format!("There can be {MAX_ENDPOINTS} webhooks; delete one first")))
}

pub fn update(id: &str, change: EndpointChange) -> Statement {
    let text = "UPDATE webhook_endpoints SET url = COALESCE(?2, url), description = COALESCE(?3, description),
        events = COALESCE(?4, events), enabled = COALESCE(?5, enabled) WHERE id = ?1";
    let events = change.events.map(|events| json!(events).to_string());
    statement!(text, id, change.url, change.description, events, change.enabled.map(i64::from)).guard(not_found)
}

pub fn disable(id: &str) -> Statement {
    statement!("UPDATE webhook_endpoints SET enabled = 0 WHERE id = ?1", id)
}

/// Its deliveries, of which there may be millions, are left to age out.
pub fn remove(id: &str) -> Statement {
    statement!("DELETE FROM webhook_endpoints WHERE id = ?1", id).guard(not_found)
}

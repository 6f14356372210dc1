//! The table of endpoints.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use crate::{
    backend::db::{Db, Row, Sql, sql},
    model::{Result, secret::Secret, time::Time},
};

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

fn from_row(row: &Row) -> Result<Endpoint> {
    Ok(Endpoint {
        id: row.text(0).into(),
        url: row.text(1).into(),
        description: row.text(2).into(),
        events: serde_json::from_str(row.text(3))?,
        enabled: row.flag(4),
        created_at: row.time(5),
        secret: Secret::new(row.text(6)),
    })
}

pub async fn list(db: &Db) -> Result<Vec<Endpoint>> {
    db.query(sql!(select!("ORDER BY id"))).await?.iter().map(from_row).collect()
}

pub async fn get(db: &Db, id: &str) -> Result<Option<Endpoint>> {
    db.get(sql!(select!("WHERE id = ?1"), id)).await?.as_ref().map(from_row).transpose()
}

/// Each endpoint's id, and whether it is enabled and has a delivery that is due.
pub async fn readiness(db: &Db, now: Time) -> Result<Vec<(String, bool)>> {
    let text = "SELECT e.id, e.enabled = 1
            AND EXISTS (SELECT 1 FROM webhook_deliveries WHERE endpoint_id = e.id AND due_at <= ?1)
        FROM webhook_endpoints AS e";
    Ok(db.query(sql!(text, now)).await?.iter().map(|row| (row.text(0).to_owned(), row.flag(1))).collect())
}

/// A guard that fails if there are `limit` endpoints already.
pub fn insert(endpoint: &Endpoint, limit: u32) -> Sql {
    let text = "INSERT INTO webhook_endpoints (id, url, description, events, enabled, created_at, secret)
        SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7 WHERE (SELECT COUNT(*) FROM webhook_endpoints) < ?8";
    let Endpoint { id, url, description, events, enabled, created_at, secret } = endpoint;
    sql!(text, id, url, description, json!(events).to_string(), *enabled, *created_at, secret.expose(), limit).guard()
}

pub fn update(id: &str, change: EndpointChange) -> Sql {
    let text = "UPDATE webhook_endpoints SET url = COALESCE(?2, url), description = COALESCE(?3, description),
        events = COALESCE(?4, events), enabled = COALESCE(?5, enabled) WHERE id = ?1";
    let events = change.events.map(|events| json!(events).to_string());
    sql!(text, id, change.url, change.description, events, change.enabled.map(i64::from)).guard()
}

pub fn disable(id: &str) -> Sql {
    sql!("UPDATE webhook_endpoints SET enabled = 0 WHERE id = ?1", id)
}

/// Its deliveries, of which there may be millions, are left to age out.
pub fn remove(id: &str) -> Sql {
    sql!("DELETE FROM webhook_endpoints WHERE id = ?1", id).guard()
}

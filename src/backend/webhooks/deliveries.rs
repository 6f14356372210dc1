//! The table of deliveries: one row for each event and endpoint, from its queueing until it ages out.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::{endpoints::EventType, sender::Outcome};
use crate::{
    backend::db::{Cell, Db, FromCell, FromRow, Json, Row, Statement, sql, statement},
    model::{Code, Error, Result, id, time::Time},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = WebhookDeliveryStatus)]
pub enum Status {
    Pending,
    Delivered,
    /// Every attempt has been used.
    Failed,
}

impl Status {
    pub fn parse(text: &str) -> Option<Self> {
        [Self::Pending, Self::Delivered, Self::Failed].into_iter().find(|status| status.as_str() == text)
    }

    fn as_str(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Delivered => "delivered",
            Self::Failed => "failed",
        }
    }
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = WebhookDelivery)]
pub struct Delivery {
    /// Sent as `webhook-id`, the same in every attempt and replay.
    pub id: String,
    #[schema(value_type = Object)]
    pub payload: Value,
    pub status: Status,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub next_attempt_at: Option<Time>,
    pub replays: i64,
    /// Since it was queued or last replayed.
    pub attempts: i64,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub last_attempt_at: Option<Time>,
    pub last_response_status: Option<i64>,
    pub last_error: Option<String>,
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT id, payload, status, created_at, due_at, replays, attempts, attempted_at, response_status, error
            FROM webhook_deliveries WHERE endpoint_id = ?1 ",
            $rest
        )
    };
}

impl FromCell for Status {
    fn from_cell(cell: Cell) -> Option<Self> {
        Self::parse(&String::from_cell(cell)?)
    }
}

impl FromRow for Delivery {
    fn from_row(row: Row) -> Result<Self> {
        let (
            id,
            Json(payload),
            status,
            created_at,
            next_attempt_at,
            replays,
            attempts,
            last_attempt_at,
            last_response_status,
            last_error,
        ) = row.decode()?;
        Ok(Self {
            id,
            payload,
            status,
            created_at,
            next_attempt_at,
            replays,
            attempts,
            last_attempt_at,
            last_response_status,
            last_error,
        })
    }
}

pub fn not_found() -> Error {
    Error::new(Code::DeliveryNotFound, "This webhook has no such delivery")
}

/// Queues a payload for every endpoint that wants its type.
pub fn enqueue(kind: EventType, payload: &Value, now: Time) -> Statement {
    let text = "INSERT INTO webhook_deliveries (id, endpoint_id, payload, status, created_at, queued_at, due_at)
        SELECT ?1 || id, id, ?2, 'pending', ?3, ?3, ?3 FROM webhook_endpoints WHERE enabled = 1 AND events LIKE ?4";
    statement!(text, format!("msg_{}", id::mint(now)), payload.to_string(), now, format!("%{}%", json!(kind)))
}

/// Newest first.
pub async fn list(db: &Db, endpoint: &str, status: Option<Status>, limit: u32, skip: u32) -> Result<Vec<Delivery>> {
    let text = select!("AND status = COALESCE(?2, status) ORDER BY seq DESC LIMIT ?3 OFFSET ?4");
    db.query(sql!(text, endpoint, status.map(Status::as_str), limit, skip)).await
}

pub async fn get(db: &Db, endpoint: &str, id: &str) -> Result<Option<Delivery>> {
    db.get(sql!(select!("AND id = ?2"), endpoint, id)).await
}

/// Those that have waited longest.
pub async fn due(db: &Db, endpoint: &str, now: Time, limit: u32) -> Result<Vec<Delivery>> {
    let text = select!("AND due_at <= ?2 ORDER BY due_at, seq LIMIT ?3");
    db.query(sql!(text, endpoint, now, limit)).await
}

/// Does nothing if the delivery was replayed during the attempt, so that the replay is not lost.
pub fn attempted(delivery: &Delivery, outcome: &Outcome, now: Time, retry_at: Option<Time>) -> Statement {
    let (status, due_at) = match (&outcome.error, retry_at) {
        (None, _) => (Status::Delivered, None),
        (Some(_), Some(_)) => (Status::Pending, retry_at),
        (Some(_), None) => (Status::Failed, None),
    };
    let text = "UPDATE webhook_deliveries SET status = ?3, due_at = ?4, attempts = attempts + 1, attempted_at = ?5,
        response_status = ?6, error = ?7 WHERE id = ?1 AND replays = ?2";
    let answered = outcome.status.map(|status| i64::from(status.as_u16()));
    statement!(text, &delivery.id, delivery.replays, status.as_str(), due_at, now, answered, outcome.error.clone())
}

pub fn replay(endpoint: &str, id: &str, now: Time) -> Statement {
    let text = "UPDATE webhook_deliveries SET status = 'pending', queued_at = ?3, due_at = ?3, attempts = 0,
        replays = replays + 1 WHERE endpoint_id = ?1 AND id = ?2";
    statement!(text, endpoint, id, now).guard(not_found)
}

pub async fn purge_before(db: &Db, limit: Time) -> Result<()> {
    db.purge("webhook_deliveries", "seq", "queued_at", limit).await
}

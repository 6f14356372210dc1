//! The audit trail.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::db::{Db, FromRow, Json, Row, Statement, sql, statement},
    model::{Result, action::Action, event::Event, id::UserId, time::Time},
};

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AuditEntry {
    /// Ascends. Give the last one of a page as `before` to get the next page.
    pub id: i64,
    #[schema(value_type = String, format = DateTime)]
    pub at: Time,
    pub action: String,
    /// A user's id, `api-key:<id>`, the gateway's user id, `muster` or `public`.
    pub actor: String,
    /// The id of what was acted on.
    pub subject: String,
    /// The names of the fields that changed.
    pub fields: Vec<String>,
    pub request_id: Option<String>,
}

#[derive(Debug, Default)]
pub struct AuditQuery {
    pub action: Option<String>,
    pub actor: Option<String>,
    pub subject: Option<String>,
    pub from: Option<Time>,
    pub to: Option<Time>,
    pub before: Option<i64>,
    pub limit: u32,
    pub skip: u32,
}

pub fn append(event: &Event, now: Time) -> Statement {
    let text =
        "INSERT INTO audit_events (at, action, actor, subject, fields, request_id) VALUES (?1, ?2, ?3, ?4, ?5, ?6)";
    let fields = serde_json::json!(event.fields).to_string();
    statement!(text, now, event.action.as_str(), &event.actor, &event.subject, fields, event.request_id.clone())
}

/// A gateway names its callers by their id at the provider, which can be personal data.
pub fn forget_actor(account: &str, user: &UserId) -> Statement {
    statement!("UPDATE audit_events SET actor = ?2 WHERE actor = ?1", account, user)
}

/// Newest first.
pub async fn list(db: &Db, query: &AuditQuery) -> Result<Vec<AuditEntry>> {
    let mut sql = sql!("", query.limit, query.skip);
    let mut conditions = vec!["TRUE".to_owned()];
    for (column, value) in [("action", &query.action), ("actor", &query.actor), ("subject", &query.subject)] {
        conditions.extend(value.as_ref().map(|value| format!("{column} = {}", sql.bind(value))));
    }
    for (test, bound) in [("at >=", query.from.map(|t| t.0)), ("at <", query.to.map(|t| t.0)), ("seq <", query.before)]
    {
        conditions.extend(bound.map(|bound| format!("{test} {}", sql.bind(bound))));
    }
    let text = format!(
        "SELECT seq, at, action, actor, subject, fields, request_id FROM audit_events WHERE {} ORDER BY seq DESC LIMIT ?1 OFFSET ?2",
        conditions.join(" AND ")
    );
    db.query(sql.with_text(text)).await
}

/// How often an action happened in each of the 24-hour spans that follow `from`, leaving out those with none.
pub async fn daily(db: &Db, action: Action, from: Time) -> Result<Vec<(i64, i64)>> {
    let text = "SELECT (at - ?2) / 86400000, COUNT(*) FROM audit_events WHERE at >= ?2 AND action = ?1 GROUP BY 1";
    db.query(sql!(text, action.as_str(), from)).await
}

impl FromRow for AuditEntry {
    fn from_row(row: Row) -> Result<Self> {
        let (id, at, action, actor, subject, Json(fields), request_id) = row.decode()?;
        Ok(Self { id, at, action, actor, subject, fields, request_id })
    }
}

pub async fn purge_before(db: &Db, limit: Time) -> Result<()> {
    db.purge("audit_events", "seq", "at", limit).await
}

//! The audit trail.

pub use crate::backend::db::state::records::{AuditEntry, AuditQuery};
use crate::{
    backend::db::{
        Db, Statement, sql,
        state::operation::{AuditOperation, Operation},
    },
    model::{Result, action::Action, event::Event, id::UserId, time::Time},
};

pub fn append(event: &Event, now: Time) -> Statement {
    Operation::Audit(AuditOperation::Append { event: event.clone(), at: now }).into()
}

/// A gateway names its callers by their id at the provider, which can be personal data.
pub fn forget_actor(auth_user_id: &str, user: &UserId) -> Statement {
    Operation::Audit(AuditOperation::RenameActor { from: auth_user_id.into(), to: user.to_string() }).into()
}

/// Newest first.
pub async fn list(db: &Db, query: &AuditQuery) -> Result<Vec<AuditEntry>> {
    db.state().audit_trail(query).await
}

/// How often an action happened in each of the 24-hour spans that follow `from`, leaving out those with none.
/// Only the console asks, and that needs SQL.
pub async fn daily(db: &Db, action: Action, from: Time) -> Result<Vec<(i64, i64)>> {
    let text = "SELECT (at - ?2) / 86400000, COUNT(*) FROM audit_events WHERE at >= ?2 AND action = ?1 GROUP BY 1";
    db.query(sql!(text, action.as_str(), from)).await
}

//! Share links, of which only a digest is kept.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    backend::db::{Db, FromRow, Json, Row, Statement, sql, statement},
    model::{
        Code, Error, Result,
        secret::Secret,
        time::{DAY, Time},
    },
};

const KEPT_AFTER_END: Duration = DAY.saturating_mul(90);

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ShareTerms {
    /// The application's own name for what is shared.
    pub resource: String,
    pub roles: Vec<String>,
    /// If given, the visitor must name it.
    pub email: Option<String>,
    /// Inclusive.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub valid_from: Option<Time>,
    /// Exclusive.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub valid_until: Option<Time>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Share {
    pub id: String,
    #[serde(flatten)]
    #[schema(value_type = Object)]
    pub terms: ShareTerms,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub revoked_at: Option<Time>,
}

impl FromRow for Share {
    fn from_row(row: Row) -> Result<Self> {
        let (id, Json(terms), created_at, revoked_at) = row.decode()?;
        Ok(Self { id, terms, created_at, revoked_at })
    }
}

pub async fn find(db: &Db, token: &Secret) -> Result<Option<Share>> {
    db.get(sql!("SELECT id, terms, created_at, revoked_at FROM shares WHERE digest = ?1", token.digest())).await
}

pub async fn get(db: &Db, id: &str) -> Result<Option<Share>> {
    db.get(sql!("SELECT id, terms, created_at, revoked_at FROM shares WHERE id = ?1", id)).await
}

/// Newest first.
pub async fn list(db: &Db, limit: u32, skip: u32) -> Result<Vec<Share>> {
    let text = "SELECT id, terms, created_at, revoked_at FROM shares ORDER BY id DESC LIMIT ?1 OFFSET ?2";
    db.query(sql!(text, limit, skip)).await
}

pub fn insert(share: &Share, token: &Secret) -> Result<Statement> {
    let text = "INSERT INTO shares (id, digest, terms, created_at, expires_at) VALUES (?1, ?2, ?3, ?4, ?5)";
    let kept_until = share.terms.valid_until.map(|end| end + KEPT_AFTER_END);
    Ok(statement!(text, &share.id, token.digest(), serde_json::to_string(&share.terms)?, share.created_at, kept_until))
}

pub fn revoke(id: &str, now: Time) -> Statement {
    let text = "UPDATE shares SET revoked_at = COALESCE(revoked_at, ?2), expires_at = ?3 WHERE id = ?1";
    statement!(text, id, now, now + KEPT_AFTER_END).guard(|| Error::new(Code::ShareNotFound, "No such share"))
}

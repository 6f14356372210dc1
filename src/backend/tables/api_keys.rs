//! API keys, of which only a digest is kept.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::db::{Db, FromRow, Row, Statement, sql, statement},
    model::{Code, Error, Result, caller::OperatorRole, secret::Secret, time::Time},
};

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ApiKey {
    pub id: String,
    pub name: String,
    pub operator_role: OperatorRole,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
}

impl FromRow for ApiKey {
    fn from_row(row: Row) -> Result<Self> {
        let (id, name, operator_role, created_at) = row.decode()?;
        Ok(Self { id, name, operator_role, created_at })
    }
}

pub async fn find(db: &Db, secret: &Secret) -> Result<Option<ApiKey>> {
    db.get(sql!("SELECT id, name, operator_role, created_at FROM api_keys WHERE digest = ?1", secret.digest())).await
}

pub async fn list(db: &Db) -> Result<Vec<ApiKey>> {
    db.query(sql!("SELECT id, name, operator_role, created_at FROM api_keys ORDER BY id")).await
}

pub fn insert(key: &ApiKey, secret: &Secret) -> Statement {
    let text = "INSERT INTO api_keys (id, digest, name, operator_role, created_at) VALUES (?1, ?2, ?3, ?4, ?5)";
    statement!(text, &key.id, secret.digest(), &key.name, key.operator_role.as_str(), key.created_at)
}

pub fn remove(id: &str) -> Statement {
    statement!("DELETE FROM api_keys WHERE id = ?1", id).guard(|| Error::new(Code::ApiKeyNotFound, "No such API key"))
}

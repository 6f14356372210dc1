//! API keys, of which only a digest is kept.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::db::{Db, Row, Sql, sql},
    model::{Result, caller::OperatorRole, secret::Secret, time::Time},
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

fn from_row(row: &Row) -> Option<ApiKey> {
    let operator_role = OperatorRole::parse(row.text(2))?;
    Some(ApiKey { id: row.text(0).into(), name: row.text(1).into(), operator_role, created_at: row.time(3) })
}

pub async fn find(db: &Db, secret: &Secret) -> Result<Option<ApiKey>> {
    let row =
        db.get(sql!("SELECT id, name, operator_role, created_at FROM api_keys WHERE digest = ?1", secret.digest()));
    Ok(row.await?.as_ref().and_then(from_row))
}

pub async fn list(db: &Db) -> Result<Vec<ApiKey>> {
    let rows = db.query(sql!("SELECT id, name, operator_role, created_at FROM api_keys ORDER BY id")).await?;
    Ok(rows.iter().filter_map(from_row).collect())
}

pub fn insert(key: &ApiKey, secret: &Secret) -> Sql {
    let text = "INSERT INTO api_keys (id, digest, name, operator_role, created_at) VALUES (?1, ?2, ?3, ?4, ?5)";
    sql!(text, &key.id, secret.digest(), &key.name, key.operator_role.as_str(), key.created_at)
}

pub fn remove(id: &str) -> Sql {
    sql!("DELETE FROM api_keys WHERE id = ?1", id).guard()
}

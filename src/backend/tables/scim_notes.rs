//! What SCIM clients expect to read back, and neither a role nor a record has a place for.

use std::collections::HashMap;

use crate::{
    backend::db::{Db, Statement, sql, statement},
    model::{Result, id::UserId},
};

/// By role id.
pub async fn external_ids(db: &Db) -> Result<HashMap<String, String>> {
    let rows: Vec<(String, String)> = db.query(sql!("SELECT role_id, external_id FROM role_external_ids")).await?;
    Ok(rows.into_iter().collect())
}

pub fn set_external_id(role: &str, external_id: Option<&str>) -> Statement {
    let text = "INSERT INTO role_external_ids (role_id, external_id) VALUES (?1, ?2)
        ON CONFLICT (role_id) DO UPDATE SET external_id = ?2";
    match external_id {
        Some(external_id) => statement!(text, role, external_id),
        None => statement!("DELETE FROM role_external_ids WHERE role_id = ?1", role),
    }
}

/// Those of `users` whose `active` was removed, and whether each was blocked then.
pub async fn unassigned_actives(db: &Db, users: Vec<String>) -> Result<HashMap<String, bool>> {
    let rows = db.query::<(String, bool)>(sql!(
        "SELECT user_id, blocked FROM unassigned_actives WHERE user_id IN (LIST(?1))",
        users
    ));
    Ok(rows.await?.into_iter().collect())
}

/// The note hangs on the account's row, and so goes with the user.
pub fn unassign_active(user: &UserId, blocked: bool) -> Vec<Statement> {
    let text = "INSERT INTO unassigned_actives (user_id, blocked) VALUES (?1, ?2)
        ON CONFLICT (user_id) DO UPDATE SET blocked = ?2";
    vec![
        statement!("INSERT INTO accounts (user_id) VALUES (?1) ON CONFLICT DO NOTHING", user),
        statement!(text, user, blocked),
    ]
}

pub fn assign_active(user: &UserId) -> Vec<Statement> {
    vec![statement!("DELETE FROM unassigned_actives WHERE user_id = ?1", user)]
}

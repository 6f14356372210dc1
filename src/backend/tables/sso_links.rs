//! Which user an OpenID provider's subject is.

use super::accounts;
use crate::{
    backend::db::{Db, Sql, sql},
    model::{Result, id::UserId},
};

pub async fn user(db: &Db, issuer: &str, subject: &str) -> Result<Option<UserId>> {
    let row = db.get(sql!("SELECT user_id FROM sso_links WHERE issuer = ?1 AND subject = ?2", issuer, subject)).await?;
    Ok(row.and_then(|row| UserId::parse(row.text(0))))
}

/// Rejected if the user is already another subject of this issuer.
pub fn link(issuer: &str, subject: &str, user: &UserId) -> Vec<Sql> {
    let text = "INSERT INTO sso_links (issuer, subject, user_id) VALUES (?1, ?2, ?3)
                ON CONFLICT (issuer, subject) DO UPDATE SET user_id = ?3";
    vec![accounts::ensure(user), sql!(text, issuer, subject, user)]
}

pub fn remove_all(user: &UserId) -> Sql {
    sql!("DELETE FROM sso_links WHERE user_id = ?1", user)
}

//! Which user an OpenID provider's subject is.

use super::accounts;
use crate::{
    backend::db::{Db, Statement, sql, statement},
    model::{Code, Error, Result, id::UserId},
};

pub async fn user(db: &Db, issuer: &str, subject: &str) -> Result<Option<UserId>> {
    db.get(sql!("SELECT user_id FROM sso_links WHERE issuer = ?1 AND subject = ?2", issuer, subject)).await
}

/// Rejected if the user is already another subject of this issuer.
pub fn link(issuer: &str, subject: &str, user: &UserId) -> Vec<Statement> {
    let text = "INSERT INTO sso_links (issuer, subject, user_id) VALUES (?1, ?2, ?3)
                ON CONFLICT (issuer, subject) DO UPDATE SET user_id = ?3";
    let linked_already =
        || Error::new(Code::SsoLinkRefused, "A user with this address exists, and is somebody else at this provider");
    vec![accounts::ensure(user), statement!(text, issuer, subject, user).on_conflict(linked_already)]
}

pub fn remove_all(user: &UserId) -> Statement {
    statement!("DELETE FROM sso_links WHERE user_id = ?1", user)
}

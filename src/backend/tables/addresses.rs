//! A user's addresses besides the record's email.

use super::accounts;
use crate::{
    backend::db::{Db, FromRow, Row, Statement, sql, statement},
    model::{Error, Result, address::Uses, id::UserId, record::login_key, time::Time},
};

#[derive(Clone)]
pub struct SecondaryAddress {
    pub address: String,
    pub uses: Uses,
    pub becomes_primary: bool,
    /// `None` once it is confirmed.
    pub pending_until: Option<Time>,
}

impl FromRow for SecondaryAddress {
    fn from_row(row: Row) -> Result<Self> {
        let (address, uses, becomes_primary, pending_until) = row.decode()?;
        Ok(Self { address, uses, becomes_primary, pending_until })
    }
}

pub fn taken() -> Error {
    Error::duplicate("Another user already has this address")
}

pub async fn list(db: &Db, user: &UserId, now: Time) -> Result<Vec<SecondaryAddress>> {
    let text = "SELECT address, uses, becomes_primary, expires_at FROM addresses
                WHERE user_id = ?1 AND (expires_at IS NULL OR expires_at > ?2) ORDER BY seq";
    db.query(sql!(text, user, now)).await
}

/// The one user who has confirmed this address.
pub async fn owner(db: &Db, address: &str) -> Result<Option<(UserId, Uses)>> {
    let text = "SELECT user_id, uses FROM addresses WHERE login = ?1 AND expires_at IS NULL";
    db.get(sql!(text, login_key(address))).await
}

/// Those of the login keys that some user has confirmed.
pub async fn confirmed_among(db: &Db, keys: Vec<String>) -> Result<std::collections::HashSet<String>> {
    let rows: Vec<String> =
        db.query(sql!("SELECT login FROM addresses WHERE login IN (LIST(?1)) AND expires_at IS NULL", keys)).await?;
    Ok(rows.into_iter().collect())
}

/// The user who asked for this address last, and has yet to confirm it.
pub async fn claimant(db: &Db, address: &str, now: Time) -> Result<Option<UserId>> {
    let text = "SELECT user_id FROM addresses WHERE login = ?1 AND expires_at > ?2 ORDER BY seq DESC LIMIT 1";
    db.get(sql!(text, login_key(address), now)).await
}

/// Rejected if it is confirmed here and for another user too.
pub fn save(user: &UserId, other: &SecondaryAddress) -> Vec<Statement> {
    let text = "INSERT INTO addresses (user_id, login, address, uses, becomes_primary, expires_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6)
                ON CONFLICT (user_id, login) DO UPDATE SET uses = ?4, becomes_primary = ?5, expires_at = ?6";
    let SecondaryAddress { address, uses, becomes_primary, pending_until } = other;
    let only_one =
        becomes_primary.then(|| statement!("UPDATE addresses SET becomes_primary = 0 WHERE user_id = ?1", user));
    let row = statement!(text, user, login_key(address), address, uses.bits(), *becomes_primary, *pending_until)
        .on_conflict(taken);
    [accounts::ensure(user)].into_iter().chain(only_one).chain([row]).collect()
}

pub fn keep_pending(user: &UserId, address: &str, until: Time) -> Statement {
    let text = "UPDATE addresses SET expires_at = ?3 WHERE user_id = ?1 AND login = ?2 AND expires_at IS NOT NULL";
    statement!(text, user, login_key(address), until)
}

pub fn remove(user: &UserId, address: &str) -> Statement {
    statement!("DELETE FROM addresses WHERE user_id = ?1 AND login = ?2", user, login_key(address))
}

/// Their links then lead nowhere.
pub fn remove_pending(user: &UserId) -> Statement {
    statement!("DELETE FROM addresses WHERE user_id = ?1 AND expires_at IS NOT NULL", user)
}

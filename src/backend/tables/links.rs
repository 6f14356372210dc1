//! One-time links, of which only a digest is kept.

use crate::{
    backend::db::{Db, Statement, sql, statement},
    model::{
        Result,
        record::login_key,
        secret::Secret,
        time::{DAY, Time},
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    FirstRoot,
    SetPassword,
    Confirm,
}

impl Purpose {
    fn as_str(self) -> &'static str {
        match self {
            Self::FirstRoot => "first_root",
            Self::SetPassword => "set_password",
            Self::Confirm => "confirm",
        }
    }
}

#[derive(Debug)]
pub struct Link {
    pub purpose: Purpose,
    /// Empty for the first root, who does not exist yet.
    pub user: String,
    /// The address that the link was made for.
    pub address: String,
    pub valid_until: Time,
    pub used: bool,
}

pub fn insert(token: &Secret, link: &Link) -> Statement {
    let text = "INSERT INTO links (digest, purpose, user_id, address, valid_until, expires_at) VALUES (?1, ?2, ?3, ?4, ?5, ?6)";
    statement!(
        text,
        token.digest(),
        link.purpose.as_str(),
        &link.user,
        &link.address,
        link.valid_until,
        link.valid_until + 7 * DAY
    )
}

pub async fn find(db: &Db, token: &Secret, purpose: Purpose) -> Result<Option<Link>> {
    let text =
        "SELECT user_id, address, valid_until, used_at IS NOT NULL FROM links WHERE digest = ?1 AND purpose = ?2";
    let row = db.get(sql!(text, token.digest(), purpose.as_str())).await?;
    Ok(row.map(|(user, address, valid_until, used)| Link { purpose, user, address, valid_until, used }))
}

/// Spends all of a user's links of one purpose.
pub fn spend_all(user: &str, purpose: Purpose, now: Time) -> Statement {
    let text = "UPDATE links SET used_at = ?3 WHERE user_id = ?1 AND purpose = ?2 AND used_at IS NULL";
    statement!(text, user, purpose.as_str(), now)
}

/// Spends the links that would confirm one address of a user.
pub fn spend_confirmations(user: &str, address: &str, now: Time) -> Statement {
    let text = "UPDATE links SET used_at = ?4 WHERE user_id = ?1 AND purpose = ?2 AND address = ?3 AND used_at IS NULL";
    statement!(text, user, Purpose::Confirm.as_str(), login_key(address), now)
}

pub fn remove_all(user: &str) -> Statement {
    statement!("DELETE FROM links WHERE user_id = ?1", user)
}

//! What Muster knows of a user besides the record. A user without a row has no role and no restriction.

use crate::{
    backend::db::{Db, Sql, sql},
    model::{Result, caller::OperatorRole, id::UserId, time::Time},
};

/// All that a token check needs from Muster's own tables.
pub struct Standing {
    pub role: Option<OperatorRole>,
    /// Tokens issued up to this time are refused.
    pub not_before: Option<Time>,
    /// A write that takes the user's access away is not yet finished.
    pub losing_access: bool,
    pub mark: Option<TokenMark>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TokenMark {
    LoggedOut,
    /// Muster saw the token issued after this not-before time, which the token's own whole seconds cannot show.
    IssuedAfter(Time),
}

pub async fn standing(db: &Db, user: &UserId, token_digest: Option<&str>) -> Result<Standing> {
    let text = "SELECT a.operator_role, a.not_before, EXISTS (SELECT 1 FROM tasks WHERE subject = ?1 AND denies_access = 1),
                m.digest, m.issued_after
                FROM (SELECT 1) AS one LEFT JOIN accounts AS a ON a.user_id = ?1 LEFT JOIN token_marks AS m ON m.digest = ?2";
    let row = db.get(sql!(text, user, token_digest)).await?.ok_or_else(crate::model::Error::invalid_token)?;
    Ok(Standing {
        role: OperatorRole::parse(row.text(0)),
        not_before: row.maybe_time(1).filter(|time| time.0 > 0),
        losing_access: row.flag(2),
        mark: row.maybe_text(3).map(|_| row.maybe_time(4).map_or(TokenMark::LoggedOut, TokenMark::IssuedAfter)),
    })
}

pub async fn role(db: &Db, user: &UserId) -> Result<Option<OperatorRole>> {
    let row = db.get(sql!("SELECT operator_role FROM accounts WHERE user_id = ?1", user)).await?;
    Ok(row.and_then(|row| OperatorRole::parse(row.text(0))))
}

pub async fn operators(db: &Db) -> Result<Vec<(UserId, OperatorRole)>> {
    let rows = db.query(sql!("SELECT user_id, operator_role FROM accounts WHERE operator_role IS NOT NULL")).await?;
    Ok(rows.iter().filter_map(|row| UserId::parse(row.text(0)).zip(OperatorRole::parse(row.text(1)))).collect())
}

pub fn set_role(user: &UserId, role: Option<OperatorRole>) -> Sql {
    let text = "INSERT INTO accounts (user_id, operator_role) VALUES (?1, ?2) ON CONFLICT (user_id) DO UPDATE SET operator_role = ?2";
    sql!(text, user, role.map(OperatorRole::as_str))
}

/// The time always moves on, so that no `IssuedAfter` mark outlives the next block.
pub fn end_tokens(user: &UserId, now: Time) -> Sql {
    let text = "INSERT INTO accounts (user_id, not_before) VALUES (?1, ?2) ON CONFLICT (user_id) DO UPDATE
                SET not_before = CASE WHEN accounts.not_before < ?2 THEN ?2 ELSE accounts.not_before + 1 END";
    sql!(text, user, now)
}

pub fn mark_token(digest: &str, mark: TokenMark, until: Time) -> Sql {
    let issued_after = if let TokenMark::IssuedAfter(time) = mark { Some(time) } else { None };
    let text = "INSERT INTO token_marks (digest, issued_after, expires_at) VALUES (?1, ?2, ?3)
                ON CONFLICT (digest) DO UPDATE SET issued_after = ?2, expires_at = ?3";
    sql!(text, digest, issued_after, until)
}

pub fn remove(user: &UserId) -> Sql {
    sql!("DELETE FROM accounts WHERE user_id = ?1", user)
}

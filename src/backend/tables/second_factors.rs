//! TOTP secrets, and the digests of recovery codes.

use super::accounts;
use crate::{
    backend::db::{Db, Sql, sql},
    model::{Error, Result, id::UserId, secret::Secret},
};

pub async fn secret(db: &Db, user: &UserId) -> Result<Option<Vec<u8>>> {
    let row = db.get(sql!("SELECT secret FROM second_factors WHERE user_id = ?1", user)).await?;
    row.map(|row| hex::decode(row.text(0)).map_err(Error::internal)).transpose()
}

/// Replaces an enrolment that was never proved. Rejected if one was.
pub fn begin(user: &UserId, secret: &[u8]) -> Vec<Sql> {
    let text = "INSERT INTO second_factors (user_id, secret) VALUES (?1, ?2)
                ON CONFLICT (user_id) DO UPDATE SET secret = ?2 WHERE second_factors.last_step IS NULL";
    vec![accounts::ensure(user), sql!(text, user, hex::encode(secret)).guard()]
}

/// Rejected for a step that is not later than the last, so that a code works once.
pub fn spend_step(user: &UserId, secret: &[u8], step: i64) -> Sql {
    let text = "UPDATE second_factors SET last_step = ?3
                WHERE user_id = ?1 AND secret = ?2 AND (last_step IS NULL OR last_step < ?3)";
    sql!(text, user, hex::encode(secret), step).guard()
}

pub fn spend_recovery_code(user: &UserId, code: &Secret) -> Sql {
    sql!("DELETE FROM recovery_codes WHERE user_id = ?1 AND digest = ?2", user, code.digest()).guard()
}

pub fn replace_recovery_codes(user: &UserId, codes: impl Iterator<Item = Secret>) -> Vec<Sql> {
    let insert =
        |code: Secret| sql!("INSERT INTO recovery_codes (user_id, digest) VALUES (?1, ?2)", user, code.digest());
    [sql!("DELETE FROM recovery_codes WHERE user_id = ?1", user)].into_iter().chain(codes.map(insert)).collect()
}

pub fn remove(user: &UserId) -> Sql {
    sql!("DELETE FROM second_factors WHERE user_id = ?1", user)
}

//! TOTP secrets, and the digests of recovery codes.

use super::accounts;
use crate::{
    backend::db::{Db, Statement, sql, statement},
    model::{Code, Error, Result, id::UserId, secret::Secret},
};

pub fn already_enrolled() -> Error {
    Error::new(Code::SecondFactorExists, "A second factor is already set up; remove it first")
}

fn wrong_code() -> Error {
    Error::field(Code::InvalidOtp, "otp", "is wrong, or has been used")
}

pub async fn secret(db: &Db, user: &UserId) -> Result<Option<Vec<u8>>> {
    let secret: Option<String> = db.get(sql!("SELECT secret FROM second_factors WHERE user_id = ?1", user)).await?;
    secret.map(|secret| hex::decode(secret).map_err(Error::internal)).transpose()
}

/// Replaces an enrolment that was never proved. Rejected if one was.
pub fn begin(user: &UserId, secret: &[u8]) -> Vec<Statement> {
    let text = "INSERT INTO second_factors (user_id, secret) VALUES (?1, ?2)
                ON CONFLICT (user_id) DO UPDATE SET secret = ?2 WHERE second_factors.last_step IS NULL";
    vec![accounts::ensure(user), statement!(text, user, hex::encode(secret)).guard(already_enrolled)]
}

/// Rejected for a step that is not later than the last, so that a code works once.
pub fn spend_step(user: &UserId, secret: &[u8], step: i64) -> Statement {
    let text = "UPDATE second_factors SET last_step = ?3
                WHERE user_id = ?1 AND secret = ?2 AND (last_step IS NULL OR last_step < ?3)";
    statement!(text, user, hex::encode(secret), step).guard(wrong_code)
}

pub fn spend_recovery_code(user: &UserId, code: &Secret) -> Statement {
    statement!("DELETE FROM recovery_codes WHERE user_id = ?1 AND digest = ?2", user, code.digest()).guard(wrong_code)
}

pub fn replace_recovery_codes(user: &UserId, codes: impl Iterator<Item = Secret>) -> Vec<Statement> {
    let insert =
        |code: Secret| statement!("INSERT INTO recovery_codes (user_id, digest) VALUES (?1, ?2)", user, code.digest());
    [statement!("DELETE FROM recovery_codes WHERE user_id = ?1", user)].into_iter().chain(codes.map(insert)).collect()
}

pub fn remove(user: &UserId) -> Statement {
    statement!("DELETE FROM second_factors WHERE user_id = ?1", user)
}

//! Checks and replaces the built-in provider's passwords.

use super::Builtin;
use crate::{
    backend::{
        db::{Statement, sql, statement},
        identity::{no_account, wrong_credentials},
    },
    model::{Result, record::login_key, secret::Secret},
};

/// An account whose password has just been shown.
pub struct Proven {
    pub account: String,
    pub blocked: bool,
    hash: String,
}

impl Proven {
    /// Fails the write that it is part of, if the password has changed meanwhile.
    pub fn still_holds(&self) -> Statement {
        let text = "UPDATE identities SET password_hash = ?2 WHERE id = ?1 AND password_hash = ?2";
        statement!(text, &self.account, &self.hash).guard(wrong_credentials)
    }
}

impl Builtin {
    pub async fn prove(&self, login: &str, password: &Secret) -> Result<Proven> {
        let text = "SELECT i.id, i.blocked, i.password_hash
                    FROM identity_logins AS l JOIN identities AS i ON i.id = l.identity_id
                    WHERE l.login = ?1 AND i.password_hash IS NOT NULL";
        let found = self.db.get(sql!(text, login_key(login))).await?;
        let found = found.map(|(account, blocked, hash)| Proven { account, blocked, hash });
        let is_right = self.passwords.verify(password, found.as_ref().map(|found| found.hash.clone())).await?;
        match found {
            Some(proven) if is_right => Ok(proven),
            _ => Err(wrong_credentials()),
        }
    }

    /// Takes as long as checking a password does.
    pub async fn spend_time_on(&self, password: &Secret) -> Result<()> {
        self.passwords.verify(password, None).await.map(drop)
    }

    /// Whether this is one of the account's last `count` passwords, the present one included.
    pub async fn used_recently(&self, account: &str, password: &Secret, count: u32) -> Result<bool> {
        let Some(earlier) = count.checked_sub(1) else { return Ok(false) };
        let current: Option<Option<String>> =
            self.db.get(sql!("SELECT password_hash FROM identities WHERE id = ?1", account)).await?;
        let text = "SELECT password_hash FROM password_history WHERE identity_id = ?1 ORDER BY seq DESC LIMIT ?2";
        let history: Vec<String> = self.db.query(sql!(text, account, earlier)).await?;
        for hash in current.flatten().into_iter().chain(history) {
            if self.passwords.verify(password, Some(hash)).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The statements that set a password, and keep what `used_recently` needs for `count` and no more.
    pub async fn replacing_password(&self, account: &str, password: &Secret, count: u32) -> Result<Vec<Statement>> {
        let keep = "INSERT INTO password_history (identity_id, password_hash)
                    SELECT id, password_hash FROM identities WHERE id = ?1 AND password_hash IS NOT NULL";
        let trim = "DELETE FROM password_history WHERE identity_id = ?1 AND seq NOT IN
                    (SELECT seq FROM password_history WHERE identity_id = ?1 ORDER BY seq DESC LIMIT ?2)";
        let hash = self.passwords.hash(password).await?;
        Ok(vec![
            statement!(keep, account),
            statement!(trim, account, count.saturating_sub(1)),
            statement!("UPDATE identities SET password_hash = ?2 WHERE id = ?1", account, hash).guard(no_account),
        ])
    }
}

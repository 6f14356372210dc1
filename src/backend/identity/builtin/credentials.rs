//! Checks and replaces the built-in provider's passwords.

use super::Builtin;
use crate::{
    backend::{
        db::{Sql, sql},
        identity::wrong_credentials,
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
    pub fn still_holds(&self) -> Sql {
        let text = "UPDATE identities SET password_hash = ?2 WHERE id = ?1 AND password_hash = ?2";
        sql!(text, &self.account, &self.hash).guard()
    }
}

impl Builtin {
    pub async fn prove(&self, login: &str, password: &Secret) -> Result<Proven> {
        let text = "SELECT i.id, i.blocked, i.password_hash
                    FROM identity_logins AS l JOIN identities AS i ON i.id = l.identity_id WHERE l.login = ?1";
        let row = self.db.get(sql!(text, login_key(login))).await?;
        let hash = row.as_ref().and_then(|row| row.maybe_text(2)).map(str::to_owned);
        match (self.passwords.verify(password, hash).await?, row) {
            (true, Some(row)) => {
                Ok(Proven { account: row.text(0).into(), blocked: row.flag(1), hash: row.text(2).into() })
            }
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
        let present = self.db.get(sql!("SELECT password_hash FROM identities WHERE id = ?1", account)).await?;
        let text = "SELECT password_hash FROM password_history WHERE identity_id = ?1 ORDER BY seq DESC LIMIT ?2";
        let rows = present.into_iter().chain(self.db.query(sql!(text, account, earlier)).await?);
        for hash in rows.filter_map(|row| row.maybe_text(0).map(str::to_owned)) {
            if self.passwords.verify(password, Some(hash)).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The statements that set a password, and keep what `used_recently` needs for `count` and no more.
    pub async fn replacing_password(&self, account: &str, password: &Secret, count: u32) -> Result<Vec<Sql>> {
        let keep = "INSERT INTO password_history (identity_id, password_hash)
                    SELECT id, password_hash FROM identities WHERE id = ?1 AND password_hash IS NOT NULL";
        let trim = "DELETE FROM password_history WHERE identity_id = ?1 AND seq NOT IN
                    (SELECT seq FROM password_history WHERE identity_id = ?1 ORDER BY seq DESC LIMIT ?2)";
        let hash = self.passwords.hash(password).await?;
        Ok(vec![
            sql!(keep, account),
            sql!(trim, account, count.saturating_sub(1)),
            sql!("UPDATE identities SET password_hash = ?2 WHERE id = ?1", account, hash).guard(),
        ])
    }
}

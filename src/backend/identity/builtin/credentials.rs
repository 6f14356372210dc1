//! Checks and replaces the built-in provider's passwords.

use super::Builtin;
use crate::{
    backend::{
        db::{Statement, sql, statement},
        identity::{no_provider_account, wrong_credentials},
    },
    model::{Result, record::login_key, secret::Secret},
};

/// A provider account whose password has just been shown.
pub struct VerifiedPassword {
    pub auth_user_id: String,
    pub blocked: bool,
    hash: String,
}

impl VerifiedPassword {
    /// Fails the write that it is part of, if the password has changed meanwhile.
    pub fn unchanged_guard(&self) -> Statement {
        let text = "UPDATE identities SET password_hash = ?2 WHERE id = ?1 AND password_hash = ?2";
        statement!(text, &self.auth_user_id, &self.hash).guard(wrong_credentials)
    }
}

impl Builtin {
    pub async fn verify_password(&self, login: &str, password: &Secret) -> Result<VerifiedPassword> {
        let text = "SELECT i.id, i.blocked, i.password_hash
                    FROM identity_logins AS l JOIN identities AS i ON i.id = l.identity_id
                    WHERE l.login = ?1 AND i.password_hash IS NOT NULL";
        let found = self.db.get(sql!(text, login_key(login))).await?;
        let found = found.map(|(auth_user_id, blocked, hash)| VerifiedPassword { auth_user_id, blocked, hash });
        let is_right = self.passwords.verify(password, found.as_ref().map(|found| found.hash.clone())).await?;
        match found {
            Some(verified) if is_right => Ok(verified),
            _ => Err(wrong_credentials()),
        }
    }

    /// Takes as long as checking a password does.
    pub async fn spend_time_on(&self, password: &Secret) -> Result<()> {
        self.passwords.verify(password, None).await.map(drop)
    }

    /// Whether this is one of the provider account's last `count` passwords, the current one included.
    pub async fn used_recently(&self, auth_user_id: &str, password: &Secret, count: u32) -> Result<bool> {
        let Some(earlier) = count.checked_sub(1) else { return Ok(false) };
        let current: Option<Option<String>> =
            self.db.get(sql!("SELECT password_hash FROM identities WHERE id = ?1", auth_user_id)).await?;
        let text = "SELECT password_hash FROM password_history WHERE identity_id = ?1 ORDER BY seq DESC LIMIT ?2";
        let history: Vec<String> = self.db.query(sql!(text, auth_user_id, earlier)).await?;
        for hash in current.flatten().into_iter().chain(history) {
            if self.passwords.verify(password, Some(hash)).await? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The statements that set a password, and keep what `used_recently` needs for `count` and no more.
    pub async fn set_password_statements(
        &self,
        auth_user_id: &str,
        password: &Secret,
        count: u32,
    ) -> Result<Vec<Statement>> {
        let keep = "INSERT INTO password_history (identity_id, password_hash)
                    SELECT id, password_hash FROM identities WHERE id = ?1 AND password_hash IS NOT NULL";
        let trim = "DELETE FROM password_history WHERE identity_id = ?1 AND seq NOT IN
                    (SELECT seq FROM password_history WHERE identity_id = ?1 ORDER BY seq DESC LIMIT ?2)";
        let hash = self.passwords.hash(password).await?;
        Ok(vec![
            statement!(keep, auth_user_id),
            statement!(trim, auth_user_id, count.saturating_sub(1)),
            statement!("UPDATE identities SET password_hash = ?2 WHERE id = ?1", auth_user_id, hash)
                .guard(no_provider_account),
        ])
    }
}

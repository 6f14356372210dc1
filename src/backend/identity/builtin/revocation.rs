//! Inspects and revokes refresh tokens without spending them.

use super::Builtin;
use crate::{
    backend::{
        db::{Statement, sql, statement},
        identity::dead_refresh_token,
    },
    model::{Result, secret::Secret, time::Time},
};

pub struct RefreshToken {
    pub auth_user_id: String,
    pub expires_at: Time,
    /// It has not been exchanged yet, and its provider account is open.
    pub is_usable: bool,
    session: String,
}

impl RefreshToken {
    /// Ends the session with all its tokens. A guard, so that only one of two revocations is recorded.
    pub fn revoke_statement(&self) -> Statement {
        statement!("DELETE FROM sessions WHERE id = ?1", &self.session).guard(dead_refresh_token)
    }
}

impl Builtin {
    /// `None` once it has expired or its session has ended.
    pub async fn inspect_refresh_token(&self, token: &Secret) -> Result<Option<RefreshToken>> {
        let text = "SELECT i.id, t.expires_at, t.used_at IS NULL AND i.blocked = 0, s.id
            FROM refresh_tokens AS t JOIN sessions AS s ON s.id = t.session_id
            JOIN identities AS i ON i.id = s.identity_id
            WHERE t.digest = ?1 AND t.expires_at > ?2 AND s.expires_at > ?2";
        let row = self.db.get(sql!(text, token.digest(), self.clock.now())).await?;
        Ok(row.map(|(auth_user_id, expires_at, is_usable, session)| RefreshToken {
            auth_user_id,
            expires_at,
            is_usable,
            session,
        }))
    }
}

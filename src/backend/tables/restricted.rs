//! Sessions that can only complete their pending steps. Their tokens are random, so no other service can verify one.

use crate::{
    backend::{
        db::{Db, Json, Statement, sql, statement},
        identity::SessionOptions,
    },
    model::{Result, authentication::Authentication, id::UserId, secret::Secret, time::Time},
};

pub struct Restricted {
    pub user: UserId,
    /// The second factor has not been shown yet.
    pub needs_code: bool,
    /// For the session that follows this one.
    pub session_options: SessionOptions,
    pub authentication: Authentication,
}

/// The user's account row must exist.
pub fn insert(token: &Secret, session: &Restricted, until: Time) -> Result<Statement> {
    let text = "INSERT INTO restricted_sessions (digest, user_id, not_before, needs_code, wishes, expires_at,
                                                 auth_methods, authenticated_at)
                SELECT ?1, user_id, not_before, ?3, ?4, ?5, ?6, ?7 FROM accounts WHERE user_id = ?2";
    Ok(statement!(
        text,
        token.digest(),
        &session.user,
        session.needs_code,
        serde_json::to_string(&session.session_options)?,
        until,
        serde_json::to_string(&session.authentication.methods)?,
        session.authentication.at
    ))
}

pub async fn find(db: &Db, token: &Secret, now: Time) -> Result<Option<Restricted>> {
    let text =
        "SELECT r.user_id, r.needs_code, r.wishes, COALESCE(r.auth_methods, '[]'), COALESCE(r.authenticated_at, ?2)
                FROM restricted_sessions AS r
                JOIN accounts AS a ON a.user_id = r.user_id AND a.not_before = r.not_before
                WHERE r.digest = ?1 AND r.expires_at > ?2";
    let row = db.get(sql!(text, token.digest(), now)).await?;
    Ok(row.map(|(user, needs_code, Json(session_options), Json(methods), at)| Restricted {
        user,
        needs_code,
        session_options,
        authentication: Authentication { methods, at },
    }))
}

/// Records that the second factor has been shown.
pub fn code_shown(token: &Secret, authentication: &Authentication) -> Result<Statement> {
    let text = "UPDATE restricted_sessions SET needs_code = 0, auth_methods = ?2 WHERE digest = ?1";
    Ok(statement!(text, token.digest(), serde_json::to_string(&authentication.methods)?))
}

/// Lets this one session outlive an `end_tokens` earlier in the same write.
pub fn spare(token: &Secret, user: &UserId) -> Statement {
    let text = "UPDATE restricted_sessions SET not_before = (SELECT not_before FROM accounts WHERE user_id = ?2) WHERE digest = ?1";
    statement!(text, token.digest(), user)
}

pub fn remove_others(token: &Secret, user: &UserId) -> Statement {
    statement!("DELETE FROM restricted_sessions WHERE user_id = ?2 AND digest <> ?1", token.digest(), user)
}

pub fn remove(token: &Secret) -> Statement {
    statement!("DELETE FROM restricted_sessions WHERE digest = ?1", token.digest())
}

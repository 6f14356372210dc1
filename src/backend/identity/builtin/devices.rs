//! A provider account's sessions, as their owner sees and ends them.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Builtin, sessions::MAX_SESSIONS};
use crate::{
    backend::{
        db::{FromRow, Json, Row, Statement, sql, statement},
        identity::Credential,
    },
    model::{Code, Error, Result, authentication::Method, time::Time},
};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SessionView {
    pub id: String,
    /// The request was made in this session.
    pub current: bool,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    #[schema(value_type = String, format = DateTime)]
    pub expires_at: Time,
    pub client_address: Option<String>,
    pub user_agent: Option<String>,
    pub language: Option<String>,
    pub impersonated_by: Option<String>,
    /// How the user proved who they are. Empty for an impersonation, or if it was not recorded.
    pub auth_methods: Vec<Method>,
    /// When they did. This is before `createdAt` if they had pending steps to complete.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub authenticated_at: Option<Time>,
}

impl FromRow for SessionView {
    fn from_row(row: Row) -> Result<Self> {
        let (
            id,
            created_at,
            expires_at,
            client_address,
            user_agent,
            language,
            impersonated_by,
            Json(auth_methods),
            authenticated_at,
        ) = row.decode()?;
        Ok(Self {
            id,
            current: false,
            created_at,
            expires_at,
            client_address,
            user_agent,
            language,
            impersonated_by,
            auth_methods,
            authenticated_at,
        })
    }
}

impl Builtin {
    /// Newest first.
    pub async fn sessions_of(&self, auth_user_id: &str, current: Option<&str>) -> Result<Vec<SessionView>> {
        let text = "SELECT id, created_at, expires_at, client_address, user_agent, language, actor,
                           COALESCE(auth_methods, '[]'), authenticated_at FROM sessions
                    WHERE identity_id = ?1 AND expires_at > ?2 ORDER BY created_at DESC, id DESC LIMIT ?3";
        let mut sessions: Vec<SessionView> =
            self.db.query(sql!(text, auth_user_id, self.clock.now(), MAX_SESSIONS)).await?;
        for session in &mut sessions {
            session.current = current == Some(&session.id);
        }
        Ok(sessions)
    }

    /// When the credential's session began. A refresh does not move this.
    pub async fn logged_in_at(&self, credential: &Credential) -> Result<Time> {
        let query = sql!("SELECT created_at FROM sessions WHERE id = ?1", self.session_id(credential).await?);
        self.db.get(query).await?.ok_or_else(Error::invalid_token)
    }

    /// Rejected if the provider account has no such session.
    pub fn end_session_statement(&self, auth_user_id: &str, session: &str) -> Statement {
        statement!("DELETE FROM sessions WHERE identity_id = ?1 AND id = ?2", auth_user_id, session)
            .guard(|| Error::new(Code::SessionNotFound, "The user has no such session"))
    }

    pub fn end_sessions_statement(&self, auth_user_id: &str, except: Option<&str>) -> Statement {
        statement!("DELETE FROM sessions WHERE identity_id = ?1 AND id <> ?2", auth_user_id, except.unwrap_or_default())
    }
}

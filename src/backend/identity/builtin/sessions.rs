//! Sessions of the built-in provider, and the tokens that stand for them.
//!
//! Every check reads the session's row, so deleting the row ends access at once on every replica.

use std::{sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Builtin;
use crate::{
    backend::{
        db::{FromRow, Row, Statement, sql, statement},
        identity::{
            Credential, Grant, Identity, Refresh, SessionOptions, Tokens, dead_refresh_token, wrong_credentials,
        },
    },
    model::{
        Error, Result, authentication::Authentication, caller::Origin, id, json::Object, locale::Locale,
        record::Denial, secret::Secret, time::Time,
    },
};

const IMPERSONATION_TTL: Duration = Duration::from_secs(600);
/// For one provider account. A further login ends the session that would have expired first.
pub(super) const MAX_SESSIONS: u32 = 200;
/// For one session. An older token is refused, but its reuse no longer ends the session.
const MAX_REFRESH_TOKENS: u32 = 1000;

#[derive(Serialize, Deserialize)]
pub(super) struct Claims {
    iss: String,
    /// RFC 9068 requires these two. Muster has one audience, its issuer, and does not tell clients apart.
    aud: String,
    client_id: String,
    sub: String,
    /// The session.
    sid: String,
    jti: String,
    iat: i64,
    exp: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    username: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    act: Option<Value>,
}

/// Whose a session is. These go into its tokens.
struct Holder {
    id: String,
    email: Option<String>,
    username: Option<String>,
}

/// A session that has not ended, of a provider account that is not blocked.
struct LiveSession {
    id: String,
    holder: Holder,
    /// The operator who is acting as the holder.
    actor: Option<String>,
    language: Option<String>,
}

impl FromRow for LiveSession {
    fn from_row(row: Row) -> Result<Self> {
        let (holder, email, username, id, actor, language) = row.decode()?;
        Ok(Self { id, holder: Holder { id: holder, email, username }, actor, language })
    }
}

/// Selects the holder, the session's id and two more columns.
macro_rules! session_query {
    ($more_columns:literal, $rest:literal) => {
        concat!(
            "SELECT i.id, i.email, i.username, s.id",
            $more_columns,
            " FROM sessions AS s JOIN identities AS i ON i.id = s.identity_id AND i.blocked = 0 ",
            $rest
        )
    };
}

impl From<LiveSession> for Identity {
    fn from(LiveSession { holder, actor, language, .. }: LiveSession) -> Self {
        let mut claims = Object::from_iter([("sub".into(), holder.id.into())]);
        claims.extend(holder.email.map(|email| ("email".into(), email.into())));
        claims.extend(holder.username.map(|username| ("username".into(), username.into())));
        claims.extend(actor.map(|actor| ("act".into(), json!({ "sub": actor }))));
        claims.extend(language.map(|language| ("locale".into(), language.into())));
        Self { claims, issued_at: None, expires_at: None }
    }
}

impl Builtin {
    /// Reads a provider account, and fails if it is blocked or gone.
    async fn holder(&self, auth_user_id: &str) -> Result<Holder> {
        let query = sql!("SELECT id, email, username FROM identities WHERE id = ?1 AND blocked = 0", auth_user_id);
        let (id, email, username) = self.db.get(query).await?.ok_or(Denial::Blocked)?;
        Ok(Holder { id, email, username })
    }

    /// For a provider account that has proved itself. A guard in `along_with` says that the proof still holds.
    pub async fn open_session(
        &self,
        auth_user_id: &str,
        authentication: &Authentication,
        session_options: &SessionOptions,
        origin: &Origin,
        mut along_with: Vec<Statement>,
    ) -> Result<Grant> {
        let now = self.clock.now();
        let holder = self.holder(auth_user_id).await?;
        let long = self.settings.session_ttl;
        let lifetime = if session_options.remember { long } else { long.min(self.settings.short_session_ttl) };
        let session = id::mint(now);
        let expires_at = now + lifetime;
        let cookie = session_options.cookie.then(|| Secret::random(""));
        let text = "DELETE FROM sessions WHERE id IN
                    (SELECT id FROM sessions WHERE identity_id = ?1 ORDER BY expires_at DESC, id DESC LIMIT ?2 OFFSET ?2)";
        along_with.push(statement!(text, auth_user_id, MAX_SESSIONS - 1));
        along_with.push(
            statement!(
                "INSERT INTO sessions (id, identity_id, cookie_digest, created_at, expires_at, lifetime, language,
                                       client_address, user_agent, auth_methods, authenticated_at)
                 SELECT ?1, id, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11 FROM identities WHERE id = ?2 AND blocked = 0",
                &session,
                auth_user_id,
                cookie.as_ref().map(Secret::digest),
                now,
                expires_at,
                lifetime.as_millis() as i64,
                session_options.language.as_ref().map(Locale::as_str),
                origin.client_address.map(|address| address.to_string()),
                session_options.user_agent.clone(),
                serde_json::to_string(&authentication.methods)?,
                authentication.at,
            )
            .guard(wrong_credentials),
        );
        let grant = match cookie {
            Some(sid) => Grant::Cookie { sid, expires_at },
            None => Grant::Tokens(self.issue(&holder, &session, expires_at, &mut along_with).await?),
        };
        self.db.write(along_with).await?;
        Ok(grant)
    }

    /// A session of one access token, which names `actor` as in RFC 8693.
    pub async fn impersonate(&self, auth_user_id: &str, actor: &str, mut along_with: Vec<Statement>) -> Result<Tokens> {
        let now = self.clock.now();
        let holder = self.holder(auth_user_id).await?;
        let session = id::mint(now);
        let until = now + IMPERSONATION_TTL.min(self.settings.access_token_ttl);
        let claims = Claims { act: Some(json!({ "sub": actor })), ..self.new_claims(&holder, &session, until) };
        let access = self.keys.sign(&claims, now).await?;
        let text = "INSERT INTO sessions (id, identity_id, created_at, expires_at, actor) VALUES (?1, ?2, ?3, ?4, ?5)";
        along_with.push(statement!(text, session, auth_user_id, now, until, actor));
        self.db.write(along_with).await?;
        Ok(Tokens { access, refresh: None, id: None, expires_at: Time::from_seconds(claims.exp) })
    }

    fn new_claims(&self, holder: &Holder, session: &str, until: Time) -> Claims {
        let now = self.clock.now();
        Claims {
            iss: self.issuer.clone(),
            aud: self.issuer.clone(),
            client_id: "muster".into(),
            sub: holder.id.clone(),
            sid: session.into(),
            jti: id::mint(now),
            iat: now.seconds(),
            exp: until.seconds(),
            email: holder.email.clone(),
            username: holder.username.clone(),
            act: None,
        }
    }

    async fn issue(
        &self,
        holder: &Holder,
        session: &str,
        session_end: Time,
        statements: &mut Vec<Statement>,
    ) -> Result<Tokens> {
        let now = self.clock.now();
        let claims = self.new_claims(holder, session, now + self.settings.access_token_ttl);
        let refresh = Secret::random("");
        let text = "INSERT INTO refresh_tokens (digest, session_id, expires_at) VALUES (?1, ?2, ?3)";
        statements.push(statement!(text, refresh.digest(), session, session_end));
        let access = self.keys.sign(&claims, now).await?;
        Ok(Tokens { access, refresh: Some(refresh), id: None, expires_at: Time::from_seconds(claims.exp) })
    }

    pub(super) async fn rotate(&self, refresh: &Refresh<'_>) -> Result<Tokens> {
        let now = self.clock.now();
        let digest = refresh.token.digest();
        let text = session_query!(
            ", t.used_at, s.lifetime",
            "JOIN refresh_tokens AS t ON t.session_id = s.id WHERE t.digest = ?1 AND t.expires_at > ?2"
        );
        let row: Row = self.db.get(sql!(text, &digest, now)).await?.ok_or_else(dead_refresh_token)?;
        let (id, email, username, session, used_at, lifetime): (_, _, _, String, Option<Time>, Option<u64>) =
            row.decode()?;
        let holder = Holder { id, email, username };
        if refresh.previous.is_some_and(|(_, previous)| previous.claim("sub") != Some(&holder.id)) {
            return Err(dead_refresh_token());
        }
        let session = session.as_str();
        if used_at.is_some_and(|used_at| now.since(used_at) > self.refresh_grace) {
            // Two parties hold this token, and there is no telling which is the thief.
            self.db.write(vec![statement!("DELETE FROM sessions WHERE id = ?1", session)]).await?;
            return Err(dead_refresh_token());
        }
        let lifetime = lifetime.map(Duration::from_millis);
        let until = now + lifetime.unwrap_or(Duration::MAX).min(self.settings.session_ttl);
        let mut statements = vec![
            statement!("UPDATE sessions SET expires_at = ?2 WHERE id = ?1", session, until).guard(dead_refresh_token),
            statement!("UPDATE refresh_tokens SET used_at = COALESCE(used_at, ?2) WHERE digest = ?1", digest, now),
            statement!(
                "DELETE FROM refresh_tokens WHERE digest IN
                 (SELECT digest FROM refresh_tokens WHERE session_id = ?1 ORDER BY expires_at DESC LIMIT ?2 OFFSET ?2)",
                session,
                MAX_REFRESH_TOKENS - 1
            ),
        ];
        let tokens = self.issue(&holder, session, until, &mut statements).await?;
        self.db.write(statements).await?;
        Ok(tokens)
    }

    /// Only the signature's verdict is cached; it never changes.
    async fn claims(&self, token: &Secret, now: Time) -> Result<Arc<Claims>> {
        let digest = token.digest();
        if let Some(claims) = self.verified.get(&digest) {
            return Ok(claims);
        }
        let (mut claims, trusted_until): (Claims, _) = self.keys.verify(token, now).await?;
        claims.exp = trusted_until.map_or(claims.exp, |until| claims.exp.min(until.seconds()));
        let claims = Arc::new(claims);
        self.verified.insert(digest, claims.clone());
        Ok(claims)
    }

    async fn session(&self, credential: &Credential) -> Result<LiveSession> {
        let now = self.clock.now();
        let query = match credential {
            Credential::Cookie(sid) => {
                sql!(
                    session_query!(", s.actor, s.language", "WHERE s.cookie_digest = ?1 AND s.expires_at > ?2"),
                    sid.digest(),
                    now
                )
            }
            Credential::Bearer(token) => match self.claims(token, now).await? {
                claims if now.seconds() >= claims.exp => return Err(Error::invalid_token()),
                claims => sql!(
                    session_query!(", s.actor, s.language", "WHERE s.id = ?1 AND s.expires_at > ?2"),
                    &claims.sid,
                    now
                ),
            },
        };
        self.db.get(query).await?.ok_or_else(Error::invalid_token)
    }

    pub(super) async fn identify(&self, credential: &Credential) -> Result<Identity> {
        Ok(self.session(credential).await?.into())
    }

    pub async fn session_id(&self, credential: &Credential) -> Result<String> {
        Ok(self.session(credential).await?.id)
    }

    pub(super) async fn subject_of(&self, token: &Secret) -> Result<Identity> {
        let subject = self.claims(token, self.clock.now()).await?.sub.clone();
        Ok(Identity { claims: Object::from_iter([("sub".into(), subject.into())]), issued_at: None, expires_at: None })
    }

    pub(super) async fn close_session(&self, credential: &Credential) -> Result<()> {
        let ending = match credential {
            Credential::Cookie(sid) => statement!("DELETE FROM sessions WHERE cookie_digest = ?1", sid.digest()),
            Credential::Bearer(token) => {
                statement!("DELETE FROM sessions WHERE id = ?1", &self.claims(token, self.clock.now()).await?.sid)
            }
        };
        Ok(self.db.write(vec![ending]).await?)
    }
}

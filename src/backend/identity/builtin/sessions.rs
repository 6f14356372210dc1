//! Sessions of the built-in provider, and the tokens that stand for them.
//!
//! Every check reads the session's row, so deleting the row ends access at once on every replica.

use std::{sync::Arc, time::Duration};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Builtin;
use crate::{
    backend::{
        db::{Row, Sql, sql},
        identity::{Credential, Grant, Identity, Refresh, Tokens, Wishes, dead_refresh_token, wrong_credentials},
    },
    model::{
        Error, Result, caller::Origin, id, json::Object, locale::Locale, record::Denial, secret::Secret, time::Time,
    },
};

const IMPERSONATION_TTL: Duration = Duration::from_secs(600);
/// For one account. A further login ends the session that would have expired first.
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

/// The columns that `identity` and `Builtin::issue` read, and the joins that give them.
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

fn identity(row: &Row) -> Identity {
    let claims = ["sub", "email", "username"].into_iter().enumerate();
    let mut claims: Object =
        claims.filter_map(|(column, name)| Some((name.into(), row.maybe_text(column)?.into()))).collect();
    claims.extend(row.maybe_text(4).map(|actor| ("act".into(), json!({ "sub": actor }))));
    claims.extend(row.maybe_text(5).map(|language| ("locale".into(), language.into())));
    Identity { claims, issued_at: None, expires_at: None }
}

impl Builtin {
    /// The account's id, email and username, as a session's row starts.
    async fn open_account(&self, account: &str) -> Result<Row> {
        let row =
            self.db.get(sql!("SELECT id, email, username FROM identities WHERE id = ?1 AND blocked = 0", account));
        Ok(row.await?.ok_or(Denial::Blocked)?)
    }

    /// For an account that has proved itself. A guard in `along_with` says that the proof still holds.
    pub async fn open_session(
        &self,
        account: &str,
        wishes: &Wishes,
        origin: &Origin,
        mut along_with: Vec<Sql>,
    ) -> Result<Grant> {
        let (now, row, long) = (self.clock.now(), self.open_account(account).await?, self.settings.session_ttl);
        let lifetime = if wishes.remember { long } else { long.min(self.settings.short_session_ttl) };
        let (session, expires_at) = (id::mint(now), now + lifetime);
        let cookie = wishes.cookie.then(|| Secret::random(""));
        let text = "DELETE FROM sessions WHERE id IN
                    (SELECT id FROM sessions WHERE identity_id = ?1 ORDER BY expires_at DESC, id DESC LIMIT ?2 OFFSET ?2)";
        along_with.push(sql!(text, account, MAX_SESSIONS - 1));
        along_with.push(
            sql!(
                "INSERT INTO sessions (id, identity_id, cookie_digest, created_at, expires_at, lifetime, language, client_address, user_agent)
                 SELECT ?1, id, ?3, ?4, ?5, ?6, ?7, ?8, ?9 FROM identities WHERE id = ?2 AND blocked = 0",
                &session,
                account,
                cookie.as_ref().map(Secret::digest),
                now,
                expires_at,
                lifetime.as_millis() as i64,
                wishes.language.as_ref().map(Locale::as_str),
                origin.client_address.map(|address| address.to_string()),
                wishes.user_agent.clone(),
            )
            .guard(),
        );
        let grant = match cookie {
            Some(sid) => Grant::Cookie { sid, expires_at },
            None => Grant::Tokens(self.issue(&row, &session, expires_at, &mut along_with).await?),
        };
        self.db.write(along_with).await.map_err(|error| error.explain(|_| wrong_credentials()))?;
        Ok(grant)
    }

    /// A session of one access token, which names `actor` as in RFC 8693.
    pub async fn impersonate(&self, account: &str, actor: &str, mut along_with: Vec<Sql>) -> Result<Tokens> {
        let (now, row) = (self.clock.now(), self.open_account(account).await?);
        let (session, until) = (id::mint(now), now + IMPERSONATION_TTL.min(self.settings.access_token_ttl));
        let claims = Claims { act: Some(json!({ "sub": actor })), ..self.new_claims(&row, &session, until) };
        let access = self.keys.sign(&claims, now).await?;
        let text = "INSERT INTO sessions (id, identity_id, created_at, expires_at, actor) VALUES (?1, ?2, ?3, ?4, ?5)";
        along_with.push(sql!(text, session, account, now, until, actor));
        self.db.write(along_with).await?;
        Ok(Tokens { access, refresh: None, id: None, expires_at: Time::from_seconds(claims.exp) })
    }

    fn new_claims(&self, account: &Row, session: &str, until: Time) -> Claims {
        let now = self.clock.now();
        Claims {
            iss: self.issuer.clone(),
            aud: self.issuer.clone(),
            client_id: "muster".into(),
            sub: account.text(0).into(),
            sid: session.into(),
            jti: id::mint(now),
            iat: now.seconds(),
            exp: until.seconds(),
            email: account.maybe_text(1).map(Into::into),
            username: account.maybe_text(2).map(Into::into),
            act: None,
        }
    }

    async fn issue(
        &self,
        account: &Row,
        session: &str,
        session_end: Time,
        statements: &mut Vec<Sql>,
    ) -> Result<Tokens> {
        let now = self.clock.now();
        let claims = self.new_claims(account, session, now + self.settings.access_token_ttl);
        let refresh = Secret::random("");
        let text = "INSERT INTO refresh_tokens (digest, session_id, expires_at) VALUES (?1, ?2, ?3)";
        statements.push(sql!(text, refresh.digest(), session, session_end));
        let access = self.keys.sign(&claims, now).await?;
        Ok(Tokens { access, refresh: Some(refresh), id: None, expires_at: Time::from_seconds(claims.exp) })
    }

    pub(super) async fn rotate(&self, refresh: &Refresh<'_>) -> Result<Tokens> {
        let (now, digest) = (self.clock.now(), refresh.token.digest());
        let text = session_query!(
            ", t.used_at, s.lifetime",
            "JOIN refresh_tokens AS t ON t.session_id = s.id WHERE t.digest = ?1 AND t.expires_at > ?2"
        );
        let row = self.db.get(sql!(text, &digest, now)).await?.ok_or_else(dead_refresh_token)?;
        if refresh.previous.is_some_and(|(_, previous)| previous.claim("sub") != Some(row.text(0))) {
            return Err(dead_refresh_token());
        }
        let session = row.text(3);
        if row.maybe_time(4).is_some_and(|used_at| now.since(used_at) > self.refresh_grace) {
            // Two parties hold this token, and there is no telling which is the thief.
            self.db.write(vec![sql!("DELETE FROM sessions WHERE id = ?1", session)]).await?;
            return Err(dead_refresh_token());
        }
        let lifetime = row.maybe_int(5).map(|millis| Duration::from_millis(millis.unsigned_abs()));
        let until = now + lifetime.unwrap_or(Duration::MAX).min(self.settings.session_ttl);
        let mut statements = vec![
            sql!("UPDATE sessions SET expires_at = ?2 WHERE id = ?1", session, until).guard(),
            sql!("UPDATE refresh_tokens SET used_at = COALESCE(used_at, ?2) WHERE digest = ?1", digest, now),
            sql!(
                "DELETE FROM refresh_tokens WHERE digest IN
                 (SELECT digest FROM refresh_tokens WHERE session_id = ?1 ORDER BY expires_at DESC LIMIT ?2 OFFSET ?2)",
                session,
                MAX_REFRESH_TOKENS - 1
            ),
        ];
        let tokens = self.issue(&row, session, until, &mut statements).await?;
        self.db.write(statements).await.map_err(|error| error.explain(|_| dead_refresh_token()))?;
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

    async fn session(&self, credential: &Credential) -> Result<Row> {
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
        Ok(identity(&self.session(credential).await?))
    }

    pub async fn session_id(&self, credential: &Credential) -> Result<String> {
        Ok(self.session(credential).await?.text(3).into())
    }

    pub(super) async fn subject_of(&self, token: &Secret) -> Result<Identity> {
        let subject = self.claims(token, self.clock.now()).await?.sub.clone();
        Ok(Identity { claims: Object::from_iter([("sub".into(), subject.into())]), issued_at: None, expires_at: None })
    }

    pub(super) async fn close_session(&self, credential: &Credential) -> Result<()> {
        let ending = match credential {
            Credential::Cookie(sid) => sql!("DELETE FROM sessions WHERE cookie_digest = ?1", sid.digest()),
            Credential::Bearer(token) => {
                sql!("DELETE FROM sessions WHERE id = ?1", &self.claims(token, self.clock.now()).await?.sid)
            }
        };
        Ok(self.db.write(vec![ending]).await?)
    }
}

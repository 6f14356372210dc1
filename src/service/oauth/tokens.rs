//! Revocation (RFC 7009) and introspection (RFC 7662) of the built-in provider's tokens.

use serde_json::{Value, json};

use crate::{
    backend::{
        db::{Statement, WriteError},
        identity::{Credential, builtin::revocation::RefreshToken},
    },
    model::{Code, Error, Result, action::Action, caller::Origin, event::Event, json::Object, secret::Secret},
    service::{
        Service,
        access::{api_keys, permissions, session::Session, token_check},
        signin::logout,
    },
};

/// A refusal is a verdict on the token. A backend's failure is none, and stays an error.
fn unless_refused<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.is_refusal() => Ok(None),
        other => other.map(Some),
    }
}

async fn logout_event_statements(service: &Service, auth_user_id: &str, origin: &Origin) -> Result<Vec<Statement>> {
    let Some(user) = service.store.by_auth_user_id(auth_user_id, origin).await? else { return Ok(Vec::new()) };
    Ok(service.event_statements(&Event {
        actor: user.id().to_string(),
        ..Event::new(Action::UserLoggedOut, user.id(), origin)
    }))
}

/// Ends the session that either kind of token belongs to. Holding a token is the right to revoke it, even
/// one that would let nobody in, and an unknown token is as good as revoked.
pub async fn revoke(service: &Service, token: &Secret, origin: &Origin) -> Result<()> {
    let builtin = service.identity.local()?;
    let credential = Credential::Bearer(token.clone());
    if api_keys::is_key(&credential) {
        return Err(Error::new(Code::UnsupportedTokenType, "An API key is revoked with DELETE /api-keys/:id"));
    }
    let statements = if let Some(refresh) = builtin.inspect_refresh_token(token).await? {
        [vec![refresh.revoke_statement()], logout_event_statements(service, &refresh.auth_user_id, origin).await?]
            .concat()
    } else if let Some(identity) = unless_refused(service.identity.authenticate(&credential, origin).await)? {
        service.identity.logout(&credential, None, origin).await?;
        logout_event_statements(service, identity.claim("sub").unwrap_or_default(), origin).await?
    } else {
        // That of a guest, a share or a restricted session.
        return unless_refused(logout::logout(service, &credential, None, origin).await).map(drop);
    };
    match service.db.write(statements).await {
        Err(WriteError::Failed(error)) => Err(error),
        _ => Ok(()),
    }
}

/// Describes an access or refresh token. An inactive token's answer says nothing of why.
pub async fn introspect(service: &Service, token: &Secret, origin: &Origin) -> Result<Value> {
    let described = match service.identity.local()?.inspect_refresh_token(token).await? {
        Some(refresh) => describe_refresh_token(service, refresh, origin).await?,
        None => unless_refused(describe_access_token(service, token, origin).await)?,
    };
    Ok(described.unwrap_or_else(|| json!({ "active": false })))
}

async fn describe_access_token(service: &Service, token: &Secret, origin: &Origin) -> Result<Value> {
    let session = token_check::authenticate(service, &Credential::Bearer(token.clone()), origin).await?;
    let (mut claims, _): (Object, _) = service.identity.local()?.keys.verify(token, service.now()).await?;
    let permissions = permissions::permissions(service, &session.record).await?;
    // The provider account's current email and username replace those that were signed.
    claims.retain(|name, _| name != "email" && name != "username");
    claims.extend(session.identity.claims);
    let mut answer = Value::Object(claims);
    answer["active"] = true.into();
    answer["token_type"] = "Bearer".into();
    answer["user_id"] = session.record.id().as_str().into();
    answer["permissions"] = permissions.into();
    Ok(answer)
}

async fn describe_refresh_token(service: &Service, token: RefreshToken, origin: &Origin) -> Result<Option<Value>> {
    let session = Session::of_provider_account(service, &token.auth_user_id, origin).await?;
    let issuer = service.settings.server.public_url()?;
    Ok(session.filter(|session| token.is_usable && session.check_may_log_in(service).is_ok()).map(|session| {
        json!({
            "active": true,
            "token_type": "refresh_token",
            "iss": issuer,
            "sub": token.auth_user_id,
            "exp": token.expires_at.seconds(),
            "user_id": session.record.id(),
        })
    }))
}

//! Exchanges a refresh token for new tokens.

use super::remote_tokens::{look_up_fresh, mark_as_fresh};
use crate::{
    backend::{
        identity::{Credential, Provider, Refresh, Tokens, builtin::Builtin, dead_refresh_token},
        leases::{Lease, LockKey},
        tables::{
            accounts::{self, TokenMark},
            refreshes,
        },
    },
    model::{Code, Error, Result, caller::Origin, secret::Secret, time::Time},
    service::{
        Service,
        access::{session::Session, token_check::RESTRICTED_PREFIX},
    },
};

/// Exchanges a refresh token for new tokens. `old_access` may have expired, but must be the same user's and not
/// revoked.
pub async fn refresh(
    service: &Service,
    token: &Secret,
    old_access: Option<&Secret>,
    origin: &Origin,
) -> Result<Tokens> {
    let exchange = async {
        let old = match old_access {
            Some(access) if access.expose().starts_with(RESTRICTED_PREFIX) => return Err(dead_refresh_token()),
            Some(access) => Some((access, service.identity.read_expired(access).await?)),
            None => None,
        };
        let refresh = Refresh { token, previous: old.as_ref().map(|(access, identity)| (*access, identity)) };
        match &service.identity {
            Provider::Local(builtin) => at_builtin(service, builtin, &refresh, origin).await,
            Provider::Remote(_) => at_provider(service, &refresh, origin).await,
        }
    };
    exchange.await.map_err(|error: Error| match error.code {
        Code::AccountBlocked | Code::AccountExpired | Code::AccountNotYetValid | Code::EmailNotVerified => {
            dead_refresh_token()
        }
        _ => error.during("refreshing token"),
    })
}

/// The user is checked first, so that a refusal or an outage does not spend the token.
async fn at_builtin(service: &Service, builtin: &Builtin, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens> {
    let known = builtin.inspect_refresh_token(refresh.token).await?.ok_or_else(dead_refresh_token)?;
    Session::of_provider_account(service, &known.auth_user_id, origin)
        .await?
        .ok_or_else(dead_refresh_token)?
        .check_may_log_in(service)?;
    service.identity.refresh(refresh, origin).await
}

async fn at_provider(service: &Service, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens> {
    let mut tokens = exchange_once(service, refresh, origin).await?;
    // A provider that does not rotate refresh tokens sends none.
    let next = tokens.refresh.get_or_insert_with(|| refresh.token.clone()).clone();
    let access = Credential::Bearer(tokens.access.clone());
    if let Some(session) = look_up_fresh(service, &access, origin, dead_refresh_token).await? {
        session.check_may_log_in(service)?;
        // The answer may be one that was kept, and has been logged out since.
        if session.access_state.mark == Some(TokenMark::LoggedOut)
            || !comes_from_live_tokens(service, &session, refresh).await?
        {
            return Err(dead_refresh_token());
        }
        mark_as_fresh(service, &session, &tokens.access, Some(&next)).await?;
    }
    Ok(tokens)
}

/// Once a user's tokens have been ended, a refresh must show that its own were issued later. The access
/// token says so by its date. A refresh token has none, so alone it counts only if Muster saw it issued.
async fn comes_from_live_tokens(service: &Service, session: &Session, refresh: &Refresh<'_>) -> Result<bool> {
    let shown = refresh.previous.map_or(refresh.token, |(access, _)| access);
    let access_state = accounts::access_state(&service.db, session.record.id(), Some(&shown.digest())).await?;
    Ok(match refresh.previous {
        Some((_, old)) => {
            old.claim("sub").is_none_or(|old| Some(old) == session.identity.claim("sub"))
                && !access_state.revokes(old.issued_at)
        }
        None => access_state
            .not_before
            .is_none_or(|not_before| access_state.mark == Some(TokenMark::IssuedAfter(not_before))),
    })
}

/// Outside providers punish a refresh token that is used twice, so parallel requests share one exchange.
async fn exchange_once(service: &Service, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens> {
    let exchange = async |lease: &Lease| {
        lease.take(LockKey::Refresh(refresh.token)).await?;
        if let Some(answer) = refreshes::find(&service.db, refresh.token, service.now()).await? {
            let (access, refresh, id, expires_at): (Secret, _, _, Time) = serde_json::from_slice(&answer)?;
            return Ok(Tokens { access, refresh, id, expires_at });
        }
        let tokens = service.identity.refresh(refresh, origin).await?;
        let [next, id] = [&tokens.refresh, &tokens.id].map(|token| token.as_ref().map(Secret::expose));
        let answer = serde_json::to_vec(&(tokens.access.expose(), next, id, tokens.expires_at))?;
        let until = service.now() + service.settings.provider.refresh_grace;
        service.db.write_deferred(vec![refreshes::keep(refresh.token, answer, until)?]).await?;
        Ok(tokens)
    };
    service.with_lease(exchange).await
}

//! Exchanges a refresh token for new tokens.

use super::{admission::RESTRICTED_PREFIX, gate::Session, login::accept_fresh};
use crate::{
    backend::{
        identity::{Credential, Refresh, Tokens, dead_refresh_token},
        tables::{accounts, refreshes},
    },
    model::{Error, Result, caller::Origin, secret::Secret, time::Time},
    service::Service,
};

/// `old_access` may have expired, but must be the same user's and not revoked.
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
        let mut tokens = match service.builtin {
            Some(_) => service.identity.refresh(&refresh, origin).await?,
            None => exchange_once(service, &refresh, origin).await?,
        };
        // A provider that does not rotate refresh tokens sends none.
        tokens.refresh.get_or_insert_with(|| token.clone());
        let session =
            accept_fresh(service, &Credential::Bearer(tokens.access.clone()), origin, dead_refresh_token).await?;
        session.iter().try_for_each(|session| session.check_unrestricted_unless(service, false))?;
        if let (Some(session), Some((access, identity))) = (session, old) {
            let is_another = identity.claim("sub").is_some_and(|old| Some(old) != session.identity.claim("sub"));
            let standing = accounts::standing(&service.db, session.record.id(), Some(&access.digest())).await?;
            if is_another || (Session { identity, standing, ..session }).is_revoked() {
                return Err(dead_refresh_token());
            }
        }
        Ok(tokens)
    };
    exchange.await.map_err(|error: Error| match error.code {
        "account_blocked" | "account_expired" | "account_not_yet_valid" | "email_not_verified" => dead_refresh_token(),
        _ => error.during("refreshing token"),
    })
}

/// Outside providers punish a refresh token that is used twice, so parallel requests share one exchange.
async fn exchange_once(service: &Service, refresh: &Refresh<'_>, origin: &Origin) -> Result<Tokens> {
    let lease = service.lease();
    let exchange = async {
        lease.take(&format!("refresh:{}", refresh.token.digest())).await?;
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
    lease.around(exchange).await
}

//! Decides what operator role a caller has.

use super::{api_keys, token_check::authenticate};
use crate::{
    backend::{identity::Credential, tables::accounts},
    model::{
        Code, Error, Result,
        caller::{Acl, Caller, OperatorRole, Origin},
    },
    service::Service,
};

/// Authenticates an API key or an operator's token, and requires a role of at least `least`.
pub async fn operator(
    service: &Service,
    credential: &Credential,
    least: OperatorRole,
    mut origin: Origin,
) -> Result<Caller> {
    let (role, user, actor) = if api_keys::is_key(credential) {
        let key = api_keys::authenticate(service, credential.secret()).await?;
        (Some(key.operator_role), None, format!("{}{}", api_keys::ACTOR_PREFIX, key.id))
    } else {
        let session = authenticate(service, credential, &origin).await?;
        // Otherwise an impersonator could change credentials through the operators' routes.
        session.refuse_impersonator(service)?;
        (session.access_state.role, Some(session.record.id().clone()), session.record.id().to_string())
    };
    let too_low = || Error::new(Code::Forbidden, format!("This needs the operator role {}", least.as_str()));
    origin.actor = Some(actor);
    Ok(Caller { role: role.filter(|role| *role >= least).ok_or_else(too_low)?, user, acl: Acl::default(), origin })
}

/// Returns the caller of a request in platform mode. A request that the gateway in front has authorised has an admin's
/// rights. For a write, a credential that comes along is looked at, since only a root or that operator may change an
/// operator.
pub async fn behind_gateway(service: &Service, credential: Option<&Credential>, origin: Origin) -> Result<Caller> {
    if let Some(credential) = credential
        && !accounts::operators(&service.db).await?.is_empty()
        && let Ok(known) = operator(service, credential, OperatorRole::Support, origin.clone()).await
    {
        let actor = origin.actor.clone().or(known.origin.actor);
        return Ok(Caller { role: known.role.max(OperatorRole::Admin), origin: Origin { actor, ..origin }, ..known });
    }
    Ok(Caller { role: OperatorRole::Admin, user: None, acl: Acl::default(), origin })
}

/// Adds to the refusal of a route for operators that there can be none, if that is so.
pub fn explain_refusal(service: &Service, refusal: Error) -> Error {
    match service.require_lasting_storage() {
        Err(cause) if refusal.is_refusal() => {
            Error { message: format!("{refusal}. Only an operator may call this route. {cause}"), ..refusal }
        }
        _ => refusal,
    }
}

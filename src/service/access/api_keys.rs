//! API keys: an operator role for a program.

use crate::{
    backend::{
        identity::Credential,
        tables::api_keys::{self, ApiKey},
    },
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, OperatorRole},
        event::Event,
        id,
        name::check_name,
        secret::Secret,
    },
    service::Service,
};

/// Tells a key from a provider's token, so that it is never sent on to one.
const PREFIX: &str = "muster_key_";
/// In the audit trail, a key is this followed by its id.
pub(super) const ACTOR_PREFIX: &str = "api-key:";
const MAX_KEYS: usize = 1000;

/// Says whether a credential has the form of an API key.
pub fn is_key(credential: &Credential) -> bool {
    matches!(credential, Credential::Bearer(token) if token.expose().starts_with(PREFIX))
}

/// Finds the API key that has this secret.
pub(in crate::service) async fn authenticate(service: &Service, secret: &Secret) -> Result<ApiKey> {
    api_keys::find(&service.db, secret).await?.ok_or_else(Error::invalid_token)
}

/// Lists the API keys, without their secrets.
pub async fn list(service: &Service) -> Result<Vec<ApiKey>> {
    api_keys::list(&service.db).await
}

/// Creates an API key. Its secret is returned this once.
pub async fn create(
    service: &Service,
    caller: &Caller,
    name: String,
    operator_role: OperatorRole,
) -> Result<(ApiKey, Secret)> {
    service.require_lasting_storage()?;
    check_name("name", &name)?;
    if list(service).await?.len() >= MAX_KEYS {
        return Err(Error::new(Code::LimitReached, format!("There can be {MAX_KEYS} API keys; delete one first")));
    }
    let key = ApiKey { id: id::mint(service.now()), name, operator_role, created_at: service.now() };
    let secret = Secret::random(PREFIX);
    let event = Event::new(Action::ApiKeyCreated, &key.id, &caller.origin);
    service.db.write(service.with_event(vec![api_keys::insert(&key, &secret)], &event)).await?;
    Ok((key, secret))
}

/// Deletes an API key, which stops working at once.
pub async fn delete(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    let statements =
        service.with_event(vec![api_keys::remove(id)], &Event::new(Action::ApiKeyDeleted, id, &caller.origin));
    Ok(service.db.write(statements).await?)
}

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

pub fn is_key(credential: &Credential) -> bool {
    matches!(credential, Credential::Bearer(token) if token.expose().starts_with(PREFIX))
}

pub(in crate::service) async fn authenticate(service: &Service, secret: &Secret) -> Result<ApiKey> {
    api_keys::find(&service.db, secret).await?.ok_or_else(Error::invalid_token)
}

pub async fn list(service: &Service) -> Result<Vec<ApiKey>> {
    api_keys::list(&service.db).await
}

/// The secret is shown this once.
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
    let (secret, event) = (Secret::random(PREFIX), Event::new(Action::ApiKeyCreated, &key.id, &caller.origin));
    service.db.write(service.with_event(vec![api_keys::insert(&key, &secret)], &event)).await?;
    Ok((key, secret))
}

pub async fn delete(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    let statements =
        service.with_event(vec![api_keys::remove(id)], &Event::new(Action::ApiKeyDeleted, id, &caller.origin));
    Ok(service.db.write(statements).await?)
}

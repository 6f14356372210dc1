//! The keys with which the built-in provider signs its tokens.

use serde_json::Value;

use crate::{
    model::{Result, action::Action, caller::Caller, event::Event},
    service::Service,
};

/// Returns the public keys as a JSON Web Key Set.
pub async fn published(service: &Service) -> Result<Value> {
    service.identity.local()?.keys.published(service.now()).await
}

/// Signs with a new key from now on. Tokens signed with the old key work until they expire.
pub async fn rotate(service: &Service, caller: &Caller) -> Result<()> {
    let event = service.event_statements(&Event::new(Action::SigningKeyRotated, "signing-key", &caller.origin));
    service.identity.local()?.keys.rotate(service.now(), event).await
}

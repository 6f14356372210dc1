//! The documents from which a SCIM client learns what Muster supports.

use serde_json::Value;

use super::scope::{base, mapping};
use crate::{
    model::{Result, scim::discovery},
    service::Service,
};

/// Returns the `ServiceProviderConfig` document.
pub fn configuration(service: &Service) -> Value {
    discovery::service_provider_config(&base(service))
}

/// Returns the `ResourceType` documents.
pub async fn resource_types(service: &Service) -> Result<Vec<Value>> {
    Ok(discovery::resource_types(&mapping(service).await?, service.catalog.directory.has_roles(), &base(service)))
}

/// Returns the `Schema` documents.
pub async fn schemas(service: &Service) -> Result<Vec<Value>> {
    Ok(discovery::schemas(&mapping(service).await?, service.catalog.directory.has_roles(), &base(service)))
}

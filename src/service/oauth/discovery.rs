//! The document from which OAuth clients learn the endpoints.

use serde_json::{Value, json};

use crate::{model::Result, service::Service};

/// Returns the server's metadata, as in RFC 8414.
pub fn metadata(service: &Service) -> Result<Value> {
    service.identity.local()?;
    let issuer = service.settings.server.public_url()?;
    Ok(json!({
        "issuer": issuer,
        "token_endpoint": format!("{issuer}/oauth/token"),
        "revocation_endpoint": format!("{issuer}/oauth/revoke"),
        "introspection_endpoint": format!("{issuer}/oauth/introspect"),
        "userinfo_endpoint": format!("{issuer}/userinfo"),
        "jwks_uri": format!("{issuer}/.well-known/jwks.json"),
        "grant_types_supported": ["password", "refresh_token"],
        // The list must not be empty, even without an authorization endpoint.
        "response_types_supported": ["none"],
        "token_endpoint_auth_methods_supported": ["none"],
        "revocation_endpoint_auth_methods_supported": ["none"],
        "introspection_endpoint_auth_methods_supported": ["client_secret_basic", "Bearer"],
    }))
}

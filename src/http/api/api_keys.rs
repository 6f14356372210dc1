//! API keys.

use axum::Json;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    backend::tables::api_keys::ApiKey,
    http::extract::{Input, Segment, Shared},
    model::{
        Result,
        caller::{Caller, OperatorRole},
    },
    service::access::api_keys,
};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ApiKeyInput {
    name: String,
    operator_role: OperatorRole,
}

#[derive(Serialize, ToSchema)]
pub struct NewApiKey {
    #[serde(flatten)]
    details: ApiKey,
    /// Shown this once. It is sent as a bearer token.
    key: String,
}

/// List API keys
#[utoipa::path(get, path = "/api-keys/", tag = "api keys", responses((status = 200, description = "Every key", body = Vec<ApiKey>)))]
pub async fn list_api_keys(service: Shared) -> Result<Json<Vec<ApiKey>>> {
    api_keys::list(&service).await.map(Json)
}

/// Create an API key
#[utoipa::path(post, path = "/api-keys/", tag = "api keys", request_body = ApiKeyInput,
    responses((status = 200, description = "The key", body = NewApiKey)))]
pub async fn create_api_key(
    service: Shared,
    caller: Caller,
    Input(input): Input<ApiKeyInput>,
) -> Result<Json<NewApiKey>> {
    let (details, secret) = api_keys::create(&service, &caller, input.name, input.operator_role).await?;
    Ok(Json(NewApiKey { details, key: secret.expose().to_owned() }))
}

/// Delete an API key
#[utoipa::path(delete, path = "/api-keys/{id}", tag = "api keys", params(("id" = String, Path)),
    responses((status = 204, description = "The key no longer works")))]
pub async fn delete_api_key(service: Shared, caller: Caller, Segment(id): Segment) -> Result<StatusCode> {
    api_keys::delete(&service, &caller, &id).await.map(|()| StatusCode::NO_CONTENT)
}

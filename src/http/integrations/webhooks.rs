//! Webhook endpoints and their deliveries.

use axum::{
    Json,
    extract::{FromRequestParts, Path},
};
use http::{StatusCode, request::Parts};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::webhooks::{
        deliveries::{Delivery, Status},
        endpoints::{Endpoint, EndpointChange},
    },
    http::extract::{Input, Query, Segment, Shared, refuse_rest},
    model::{
        Code, Error, Result,
        caller::Caller,
        json::refuse_nul,
        query::{take, take_page},
    },
    service::webhooks::manage::{self, NewEndpoint},
};

#[derive(Serialize, ToSchema)]
pub struct NewWebhook {
    #[serde(flatten)]
    details: Endpoint,
    /// Shown this once. It verifies the signatures.
    secret: String,
}

pub struct DeliveryPath {
    endpoint: String,
    delivery: String,
}

impl<S: Send + Sync> FromRequestParts<S> for DeliveryPath {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let path = Path::<(String, String)>::from_request_parts(parts, state).await;
        let Path((endpoint, delivery)) =
            path.map_err(|_| Error::new(Code::InvalidText, "The path is not valid UTF-8"))?;
        refuse_nul(&endpoint, "The path").and(refuse_nul(&delivery, "The path"))?;
        Ok(Self { endpoint, delivery })
    }
}

/// List webhooks
#[utoipa::path(get, path = "/webhooks/", tag = "webhooks",
    responses((status = 200, description = "Every webhook", body = Vec<Endpoint>)))]
pub async fn list_webhooks(service: Shared) -> Result<Json<Vec<Endpoint>>> {
    manage::list(&service).await.map(Json)
}

/// Register a webhook
#[utoipa::path(post, path = "/webhooks/", tag = "webhooks", request_body = NewEndpoint,
    responses((status = 200, description = "The webhook and its secret", body = NewWebhook)))]
pub async fn create_webhook(
    service: Shared,
    caller: Caller,
    Input(new): Input<NewEndpoint>,
) -> Result<Json<NewWebhook>> {
    let details = manage::create(&service, &caller, new).await?;
    Ok(Json(NewWebhook { secret: details.secret.expose().to_owned(), details }))
}

/// Read a webhook
#[utoipa::path(get, path = "/webhooks/{id}", tag = "webhooks", params(("id" = String, Path)),
    responses((status = 200, description = "The webhook", body = Endpoint)))]
pub async fn get_webhook(service: Shared, Segment(id): Segment) -> Result<Json<Endpoint>> {
    manage::get(&service, &id).await.map(Json)
}

/// Change, disable or enable a webhook
#[utoipa::path(patch, path = "/webhooks/{id}", tag = "webhooks", params(("id" = String, Path)),
    request_body = EndpointChange, responses((status = 200, description = "The webhook", body = Endpoint)))]
pub async fn update_webhook(
    service: Shared,
    caller: Caller,
    Segment(id): Segment,
    Input(change): Input<EndpointChange>,
) -> Result<Json<Endpoint>> {
    manage::update(&service, &caller, &id, change).await.map(Json)
}

/// Delete a webhook
#[utoipa::path(delete, path = "/webhooks/{id}", tag = "webhooks", params(("id" = String, Path)),
    responses((status = 204, description = "Nothing more is sent to it")))]
pub async fn delete_webhook(service: Shared, caller: Caller, Segment(id): Segment) -> Result<StatusCode> {
    manage::delete(&service, &caller, &id).await.map(|()| StatusCode::NO_CONTENT)
}

/// List a webhook's deliveries, newest first
#[utoipa::path(get, path = "/webhooks/{id}/deliveries", tag = "webhooks",
    params(("id" = String, Path), ("status" = Option<Status>, Query),
        ("_l" = Option<u32>, Query, minimum = 1, maximum = 200, description = "The size of the page. The default is 25"),
        ("_sk" = Option<u32>, Query, description = "How many to skip")),
    responses((status = 200, description = "One page", body = Vec<Delivery>)))]
pub async fn list_deliveries(
    service: Shared,
    Segment(id): Segment,
    Query(mut query): Query,
) -> Result<Json<Vec<Delivery>>> {
    let (limit, skip) = take_page(&mut query)?;
    let unknown = || Error::field(Code::InvalidQuery, "status", "must be pending, delivered or failed");
    let status = take(&mut query, "status")?.map(|text| Status::parse(&text).ok_or_else(unknown)).transpose()?;
    refuse_rest(&query)?;
    manage::deliveries(&service, &id, status, limit, skip).await.map(Json)
}

/// Read a delivery
#[utoipa::path(get, path = "/webhooks/{id}/deliveries/{deliveryId}", tag = "webhooks",
    params(("id" = String, Path), ("deliveryId" = String, Path)),
    responses((status = 200, description = "The delivery", body = Delivery)))]
pub async fn get_delivery(service: Shared, path: DeliveryPath) -> Result<Json<Delivery>> {
    manage::delivery(&service, &path.endpoint, &path.delivery).await.map(Json)
}

/// Send a delivery again
#[utoipa::path(post, path = "/webhooks/{id}/deliveries/{deliveryId}/replay", tag = "webhooks",
    params(("id" = String, Path), ("deliveryId" = String, Path)),
    responses((status = 204, description = "The delivery is due")))]
pub async fn replay_delivery(service: Shared, caller: Caller, path: DeliveryPath) -> Result<StatusCode> {
    manage::replay(&service, &caller, &path.endpoint, &path.delivery).await.map(|()| StatusCode::NO_CONTENT)
}

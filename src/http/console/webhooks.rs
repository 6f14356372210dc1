//! Webhook endpoints and their deliveries.

use axum::response::Response;
use serde_json::json;

use super::context::{Console, PAGE_SIZE};
use crate::{
    backend::webhooks::{deliveries::Status, endpoints::EventType},
    http::extract::Segment,
    model::{Code, Error, Result},
    service::webhooks::manage,
};

pub async fn list(console: Console) -> Result<Response> {
    let endpoints = manage::list(&console.service).await?;
    console.render("webhooks", json!({ "endpoints": endpoints, "events": EventType::ALL })).await
}

pub async fn one(console: Console, Segment(id): Segment) -> Result<Response> {
    let service = &console.service;
    let wanted = console.page.parameter("status");
    let unknown = || Error::field(Code::InvalidQuery, "status", "must be pending, delivered or failed");
    let status = wanted.map(|text| Status::parse(text).ok_or_else(unknown)).transpose()?;
    let deliveries = manage::deliveries(service, &id, status, PAGE_SIZE + 1, console.skip()?).await?;
    let values = json!({
        "endpoint": manage::get(service, &id).await?,
        "events": EventType::ALL,
        "status": wanted,
        "payloads": deliveries.iter().map(|delivery| format!("{:#}", delivery.payload)).collect::<Vec<_>>(),
        "list": console.paged(deliveries)?,
    });
    console.render("webhook", values).await
}

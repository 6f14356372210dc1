//! What a root does with endpoints and their deliveries.

use serde::Deserialize;
use utoipa::ToSchema;

use super::dispatch::watch_statement;
use crate::{
    backend::webhooks::{
        deliveries::{self, Delivery, Status},
        endpoints::{self, Endpoint, EndpointChange, EventType},
        sender::new_secret,
    },
    model::{Code, Error, Result, action::Action, caller::Caller, event::Event, id, name::check_name},
    service::Service,
};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = WebhookInput)]
pub struct NewEndpoint {
    pub url: String,
    /// All of them, if absent.
    pub events: Option<Vec<EventType>>,
    #[serde(default)]
    pub description: String,
}

fn checked_events(mut events: Vec<EventType>) -> Result<Vec<EventType>> {
    events.sort_unstable();
    events.dedup();
    match events.is_empty() {
        true => Err(Error::field(Code::InvalidBody, "events", "must name at least one event")),
        false => Ok(events),
    }
}

fn checked_description(text: String) -> Result<String> {
    if text.is_empty() { Ok(text) } else { check_name("description", &text).map(|()| text) }
}

/// Lists the endpoints.
pub async fn list(service: &Service) -> Result<Vec<Endpoint>> {
    endpoints::list(&service.db).await
}

/// Reads one endpoint.
pub async fn get(service: &Service, id: &str) -> Result<Endpoint> {
    endpoints::get(&service.db, id).await?.ok_or_else(endpoints::not_found)
}

/// Creates an endpoint. The endpoint's secret is to be shown this once.
pub async fn create(service: &Service, caller: &Caller, new: NewEndpoint) -> Result<Endpoint> {
    service.require_lasting_storage()?;
    let endpoint = Endpoint {
        id: id::mint(service.now()),
        description: checked_description(new.description)?,
        events: checked_events(new.events.unwrap_or_else(|| EventType::ALL.into()))?,
        url: service.webhook_sender.check(&new.url).await?,
        enabled: true,
        created_at: service.now(),
        secret: new_secret(),
    };
    let change = vec![endpoints::insert(&endpoint), watch_statement(service.now())?];
    let statements = service.with_event(change, &Event::new(Action::WebhookCreated, &endpoint.id, &caller.origin));
    service.db.write(statements).await?;
    Ok(endpoint)
}

/// Changes an endpoint.
pub async fn update(service: &Service, caller: &Caller, id: &str, mut change: EndpointChange) -> Result<Endpoint> {
    change.events = change.events.map(checked_events).transpose()?;
    change.description = change.description.map(checked_description).transpose()?;
    if let Some(url) = &mut change.url {
        *url = service.webhook_sender.check(url).await?;
    }
    let event = Event::new(Action::WebhookUpdated, id, &caller.origin);
    let statements = service.with_event(vec![endpoints::update(id, change)], &event);
    service.db.write(statements).await?;
    get(service, id).await
}

/// Deletes an endpoint.
pub async fn delete(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    let statements =
        service.with_event(vec![endpoints::remove(id)], &Event::new(Action::WebhookDeleted, id, &caller.origin));
    Ok(service.db.write(statements).await?)
}

/// Lists an endpoint's deliveries, newest first.
pub async fn deliveries(
    service: &Service,
    endpoint: &str,
    status: Option<Status>,
    limit: u32,
    skip: u32,
) -> Result<Vec<Delivery>> {
    deliveries::list(&service.db, &get(service, endpoint).await?.id, status, limit, skip).await
}

/// Reads one delivery.
pub async fn delivery(service: &Service, endpoint: &str, id: &str) -> Result<Delivery> {
    deliveries::get(&service.db, &get(service, endpoint).await?.id, id).await?.ok_or_else(deliveries::not_found)
}

/// Sends a delivery again, whatever became of it, with all its attempts anew.
pub async fn replay(service: &Service, caller: &Caller, endpoint: &str, id: &str) -> Result<()> {
    if !get(service, endpoint).await?.enabled {
        return Err(Error::new(Code::WebhookDisabled, "The webhook is disabled; enable it first"));
    }
    let change = vec![deliveries::replay(endpoint, id, service.now())];
    let statements = service.with_event(change, &Event::new(Action::WebhookReplayed, id, &caller.origin));
    Ok(service.db.write(statements).await?)
}

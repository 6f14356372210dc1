//! Webhooks: which events are told, to whom, and how they get there.

mod dispatch;
pub mod manage;

use std::time::Duration;

use serde_json::json;

pub(super) use self::dispatch::LANES;
use super::Service;
use crate::{
    backend::{
        db::Statement,
        webhooks::{deliveries, endpoints::EventType},
    },
    config::DAY,
    model::{Result, action::Action, event::Event},
};

const KEEP_DELIVERIES: Duration = DAY.saturating_mul(30);

pub(super) async fn tidy(service: &Service) -> Result<()> {
    deliveries::purge_before(&service.db, service.now() - KEEP_DELIVERIES).await
}

/// The audit trail's actions are finer than what an endpoint subscribes to.
fn event_type(action: Action) -> Option<EventType> {
    Some(match action {
        Action::UserCreated => EventType::UserCreated,
        Action::UserUpdated
        | Action::UserRegistered
        | Action::UserPublished
        | Action::UserDrafted
        | Action::UserTrashed => EventType::UserUpdated,
        Action::UserBlocked => EventType::UserBlocked,
        Action::UserUnblocked => EventType::UserUnblocked,
        Action::UserExpired => EventType::UserExpired,
        Action::UserDeleted | Action::UserSoftDeleted => EventType::UserDeleted,
        Action::UserLoggedIn => EventType::UserLoggedIn,
        Action::JobFinished => EventType::JobFinished,
        _ => return None,
    })
}

/// The statement that queues an event for the endpoints that want it. Like the audit trail, a payload
/// holds no field's value, so nothing personal outlives a deleted user.
pub(super) fn announcing(service: &Service, event: &Event) -> Option<Statement> {
    let (kind, now) = (event_type(event.action)?, service.now());
    let data =
        json!({ "id": event.subject, "action": event.action, "fields": event.fields, "requestId": event.request_id });
    Some(deliveries::enqueue(kind, &json!({ "type": kind, "timestamp": now, "data": data }), now))
}

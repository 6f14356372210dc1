//! Records an event: in the audit trail, for webhooks, and in the notices that it calls for.

use serde_json::json;

use super::{mail_queue::notice_statement, service::Service};
use crate::{
    backend::{
        db::Statement,
        tables::audit,
        webhooks::{deliveries, endpoints::EventType},
    },
    config::accounts::Notice,
    model::{action::Action, event::Event, id::UserId, record::EXPIRATION},
};

impl Service {
    /// Returns the statements that record an event, to commit with the change that it tells of.
    pub(in crate::service) fn event_statements(&self, event: &Event) -> Vec<Statement> {
        let mut statements = vec![audit::append(event, self.now())];
        statements.extend(webhook_statement(self, event));
        statements.extend(notice_statements(self, event));
        statements
    }

    /// Appends to a change the statements that record its event.
    pub(in crate::service) fn with_event(&self, mut change: Vec<Statement>, event: &Event) -> Vec<Statement> {
        change.extend(self.event_statements(event));
        change
    }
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
fn webhook_statement(service: &Service, event: &Event) -> Option<Statement> {
    let kind = event_type(event.action)?;
    let now = service.now();
    let data =
        json!({ "id": event.subject, "action": event.action, "fields": event.fields, "requestId": event.request_id });
    Some(deliveries::enqueue(kind, &json!({ "type": kind, "timestamp": now, "data": data }), now))
}

/// The notices that a change of a record calls for.
fn notice_statements(service: &Service, event: &Event) -> Vec<Statement> {
    let about_the_change = match event.action {
        Action::UserBlocked | Action::UserExpired | Action::UserTrashed => Some(Notice::AccountDisabled),
        Action::UserUpdated if !event.fields.is_empty() => Some(Notice::ProfileChanged),
        _ => None,
    };
    let may_expire = [Action::UserPublished, Action::UserUnblocked].contains(&event.action)
        || event.fields.iter().any(|field| field == EXPIRATION);
    let notices = about_the_change.into_iter().chain(may_expire.then_some(Notice::ExpiryApproaching));
    notices
        .filter_map(|notice| notice_statement(service, &UserId::parse(&event.subject)?, notice, &event.fields))
        .collect()
}

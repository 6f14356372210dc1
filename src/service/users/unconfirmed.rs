//! The two ends of an unconfirmed email: its confirmation, or the removal of a sign-up that nobody confirms.

use serde::{Deserialize, Serialize};

use super::remove;
use crate::{
    backend::{
        db::Statement,
        queue::{self, Payload},
        tables::{
            accounts::{self, Field, Unconfirmed},
            links::spend_confirmations,
        },
    },
    config::accounts::Notice,
    model::{
        Result,
        action::Action,
        caller::Origin,
        event::Event,
        id::UserId,
        record::{EMAIL, Record},
    },
    service::{
        Service,
        core::{links::Kind, mail_queue::notice_statement},
    },
};

#[derive(Serialize, Deserialize)]
pub struct SignupTimeout {
    user: UserId,
}

impl Payload for SignupTimeout {
    const KIND: &'static str = "signup_timeout";

    fn subject(&self) -> &str {
        self.user.as_str()
    }
}

impl SignupTimeout {
    /// Returns the statement that queues the timeout for when a link made now expires.
    pub(in crate::service) fn schedule_statement(service: &Service, user: &UserId) -> Result<Statement> {
        let task = Self { user: user.clone() };
        let now = service.now();
        queue::put(&format!("signup:{user}"), &task, now, now + Kind::Confirm.lifetime(service))
    }

    /// Returns the statement that cancels the timeout.
    pub(in crate::service) fn cancel_statement(user: &UserId) -> Statement {
        queue::remove(&format!("signup:{user}"))
    }

    /// Deletes the user, unless they have confirmed their email.
    pub(in crate::service) async fn run(&self, service: &Service) -> Result<()> {
        remove::delete_unconfirmed(service, &self.user).await
    }
}

/// Returns the statements that mark a user's email as confirmed.
pub(in crate::service) fn confirm_email_statements(
    service: &Service,
    user: &Record,
    from: Unconfirmed,
    origin: &Origin,
) -> Vec<Statement> {
    let id = user.id();
    let email = user.text(EMAIL).unwrap_or_default();
    let mut statements =
        vec![accounts::set(id, Field::Unconfirmed(None)), spend_confirmations(id.as_str(), email, service.now())];
    if from == Unconfirmed::Signup {
        statements.push(SignupTimeout::cancel_statement(id));
        statements.extend(notice_statement(service, id, Notice::Welcome, &[]));
    }
    let origin = if origin.actor.is_some() { origin.clone() } else { origin.of(id) };
    service.with_event(statements, &Event::new(Action::UserAddressConfirmed, id, &origin))
}

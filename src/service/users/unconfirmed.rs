//! The two ends of an unconfirmed email: its confirmation, or the removal of a sign-up that nobody confirms.

use serde::{Deserialize, Serialize};

use super::remove;
use crate::{
    backend::{
        db::Statement,
        queue::{self, Payload},
        tables::{
            accounts::{self, Dormancy, Field},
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
        core::{links::Kind, mail_queue::noticing},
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
    /// Due when a link made now expires.
    pub(in crate::service) fn scheduling(service: &Service, user: &UserId) -> Result<Statement> {
        let (task, now) = (Self { user: user.clone() }, service.now());
        queue::put(&format!("signup:{user}"), &task, now, now + Kind::Confirm.lifetime(service))
    }

    pub(in crate::service) fn cancelling(user: &UserId) -> Statement {
        queue::remove(&format!("signup:{user}"))
    }

    pub(in crate::service) async fn run(&self, service: &Service) -> Result<()> {
        remove::delete_unconfirmed(service, &self.user).await
    }
}

/// The statements that end a user's dormancy.
pub(in crate::service) fn awakening(
    service: &Service,
    user: &Record,
    from: Dormancy,
    origin: &Origin,
) -> Vec<Statement> {
    let (id, email) = (user.id(), user.text(EMAIL).unwrap_or_default());
    let mut statements =
        vec![accounts::set(id, Field::Dormancy(None)), spend_confirmations(id.as_str(), email, service.now())];
    if from == Dormancy::Signup {
        statements.push(SignupTimeout::cancelling(id));
        statements.extend(noticing(service, id, Notice::Welcome, &[]));
    }
    let origin = if origin.actor.is_some() { origin.clone() } else { origin.of(id) };
    service.with_event(statements, &Event::new(Action::UserAddressConfirmed, id, &origin))
}

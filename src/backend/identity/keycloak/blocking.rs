//! Disables and enables a user. Keycloak refuses even that while it finds the stored user invalid.

use http::Method;
use serde_json::json;

use super::{
    Keycloak,
    admin::presence,
    user::{Edit, User},
    violation::{self, Remedies, Violation},
};
use crate::{
    backend::identity::Presence,
    model::{Error, Result},
};

enum Outcome {
    Done(Presence),
    /// No remedy helped.
    Refused {
        user: User,
        reason: String,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Enabled,
    Disabled,
}

impl Keycloak {
    pub(super) async fn disable(&self, id: &str) -> Result<Presence> {
        match self.set_status(id, Status::Disabled).await? {
            Outcome::Done(presence) => Ok(presence),
            Outcome::Refused { user, .. } if !user.enabled => Ok(Presence::Present),
            Outcome::Refused { reason, .. } => {
                self.admin.end_sessions(id).await?;
                Err(Error::upstream(format!(
                    "Keycloak will not disable the account {id}: {reason}. Its sessions are ended, but its password \
                     still works at Keycloak. A person must correct the account there"
                )))
            }
        }
    }

    pub(super) async fn enable(&self, id: &str) -> Result<Presence> {
        match self.set_status(id, Status::Enabled).await? {
            Outcome::Done(presence) => Ok(presence),
            Outcome::Refused { reason, .. } => Err(Error::upstream(format!(
                "Keycloak will not enable the account {id}: {reason}. A person must correct the account there"
            ))),
        }
    }

    async fn set_status(&self, id: &str, status: Status) -> Result<Outcome> {
        let enabled = status == Status::Enabled;
        let answer = self.admin.send(Method::PUT, "/users/:id", id, Some(&json!({ "enabled": enabled }))).await?;
        let violations = Violation::all_in(&answer);
        if violations.is_empty() {
            return presence(&answer).map(Outcome::Done);
        }
        let Some(user) = self.admin.user(id).await? else { return Ok(Outcome::Done(Presence::Missing)) };
        // Older versions show a user who is only locked out as disabled, so that cannot be trusted in the same way.
        if enabled && user.enabled {
            return Ok(Outcome::Done(Presence::Present));
        }
        let mut edit = Edit::of(user);
        edit.set_field("enabled", enabled);
        let answer = self.admin.save(&mut edit, Remedies::All).await?;
        let reason = violation::listed(&violations);
        if !Violation::all_in(&answer).is_empty() {
            return Ok(Outcome::Refused { user: edit.stored, reason });
        }
        let presence = presence(&answer)?;
        tracing::warn!(account = id, reason, "an account was corrected so that Keycloak would block or unblock it");
        Ok(Outcome::Done(presence))
    }
}

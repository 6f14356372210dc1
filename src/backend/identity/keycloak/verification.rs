//! Email verification, in a realm that lets nobody log in without it.

use std::time::Duration;

use http::Method;

use super::{
    Keycloak,
    admin::presence,
    realm::Realm,
    user::{Edit, User},
    violation::{Remedies, Violation},
};
use crate::model::{Result, time::Time};

/// The required action that a refused login leaves on the user.
const VERIFY_EMAIL: &str = "VERIFY_EMAIL";
/// Each replica sends an account no more than one mail for one address in this time.
const RESEND_AFTER: Duration = Duration::from_secs(5 * 60);
const MAX_REMEMBERED_MAILS: u64 = 10_000;

/// When each account was last asked to verify an address.
pub struct SentMails(moka::sync::Cache<String, Time>);

impl Default for SentMails {
    fn default() -> Self {
        Self(moka::sync::Cache::new(MAX_REMEMBERED_MAILS))
    }
}

pub fn must_verify(user: &User) -> bool {
    user.required_actions.iter().any(|action| action == VERIFY_EMAIL)
}

impl Keycloak {
    /// Has Keycloak send its mail, unless it just did.
    pub(super) async fn ask_to_verify(&self, id: &str, email: &str) -> Result<()> {
        let now = self.endpoint.clock.now();
        let key = format!("{id} {email}");
        let is_old = |sent_at: &Time| now.since(*sent_at) >= RESEND_AFTER;
        if !self.sent_mails.0.entry_by_ref(&key).or_insert_with_if(|| now, is_old).is_fresh() {
            return Ok(());
        }
        let answer = self.admin.send(Method::PUT, "/users/:id/send-verify-email", id, None).await;
        answer.and_then(|answer| presence(&answer)).map(drop).inspect_err(|_| self.sent_mails.0.invalidate(&key))
    }

    /// A failure stops nothing, since the user's first login asks again.
    pub(super) async fn ask_to_verify_if_required(&self, id: &str, email: Option<String>, realm: &Realm) {
        let (Some(email), Some(true)) = (email, realm.settings.verify_email) else { return };
        if let Err(error) = self.ask_to_verify(id, &email).await {
            tracing::warn!(account = id, %error, "Keycloak did not send its mail to verify the address");
        }
    }

    pub(super) async fn mark_verified(&self, id: &str, email: &str) -> Result<()> {
        let Some(user) = self.admin.user(id).await? else { return Ok(()) };
        if user.email() != Some(&email.to_lowercase()) || (user.email_verified && !must_verify(&user)) {
            return Ok(());
        }
        let mut edit = Edit::of(user.clone());
        edit.set_field("emailVerified", true);
        if must_verify(&user) {
            let others = user.required_actions.into_iter().filter(|action| action != VERIFY_EMAIL);
            edit.set_field("requiredActions", others.collect::<Vec<_>>());
        }
        let answer = self.admin.save(&mut edit, Remedies::Names).await?;
        // Keycloak's own mail can still verify an account that it refuses to save.
        if Violation::all_in(&answer).is_empty() { presence(&answer).map(drop) } else { Ok(()) }
    }
}

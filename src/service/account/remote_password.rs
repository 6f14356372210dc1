//! Sets a password at an outside provider, so that old sessions end even if Muster never hears that it worked.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{
    backend::{
        db::Statement,
        identity::{Presence, RemoteProvider, no_provider_account},
        queue::{self, Payload},
        tables::accounts,
    },
    model::{Result, caller::Origin, id::UserId, secret::Secret},
    service::Service,
};

/// By then the calls have been answered, or have landed if they ever will.
const AFTER: Duration = Duration::from_secs(45);

#[derive(Serialize, Deserialize)]
pub struct EndSessions {
    user: UserId,
    #[serde(rename = "account")]
    auth_user_id: String,
    origin: Origin,
}

impl Payload for EndSessions {
    const KIND: &'static str = "end_sessions";

    fn subject(&self) -> &str {
        self.user.as_str()
    }
}

impl EndSessions {
    /// Ends the user's tokens in Muster first, since the provider cannot hold that up, and then their sessions there.
    pub(in crate::service) async fn run(&self, service: &Service) -> Result<()> {
        service.db.write(vec![accounts::end_tokens(&self.user, service.now())]).await?;
        service.identity.end_sessions(&self.auth_user_id, &self.origin).await
    }
}

/// Sets the password and ends the sessions at the provider. Returns the statement that cancels the fallback task, to
/// commit with the ending of the user's tokens. The caller holds the user's lease.
pub(in crate::service) async fn set_at_provider(
    service: &Service,
    remote: &dyn RemoteProvider,
    user: &UserId,
    auth_user_id: &str,
    password: &Secret,
    origin: &Origin,
) -> Result<Statement> {
    let id = format!("end-sessions:{user}");
    let now = service.now();
    let was_owed = queue::get(&service.db, &id).await?.is_some();
    let task = EndSessions { user: user.clone(), auth_user_id: auth_user_id.into(), origin: origin.clone() };
    service.db.write(vec![queue::put(&id, &task, now, now + AFTER)?]).await?;
    let failure = match remote.set_password(auth_user_id, password, origin).await {
        Ok(Presence::Present) => {
            return service.identity.end_sessions(auth_user_id, origin).await.map(|()| queue::remove(&id));
        }
        Ok(Presence::Missing) => no_provider_account(),
        Err(error) => error,
    };
    if !failure.uncertain && !was_owed {
        service.db.write(vec![queue::remove(&id)]).await?;
    }
    Err(failure)
}

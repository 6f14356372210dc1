//! Sets a password at an outside provider, so that old sessions end even if Muster never hears that it worked.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{
    backend::{
        db::Statement,
        identity::{Presence, RemoteProvider, no_account},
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
    account: String,
    origin: Origin,
}

impl Payload for EndSessions {
    const KIND: &'static str = "end_sessions";

    fn subject(&self) -> &str {
        self.user.as_str()
    }
}

impl EndSessions {
    /// Muster's side first, since that cannot be held up by the provider.
    pub(in crate::service) async fn run(&self, service: &Service) -> Result<()> {
        service.db.write(vec![accounts::end_tokens(&self.user, service.now())]).await?;
        service.identity.end_sessions(&self.account, &self.origin).await
    }
}

/// Gives the statement that calls the task off, to commit with the ending of the user's tokens. Needs the user's lease.
pub(in crate::service) async fn set_at_provider(
    service: &Service,
    remote: &dyn RemoteProvider,
    user: &UserId,
    account: &str,
    password: &Secret,
    origin: &Origin,
) -> Result<Statement> {
    let (id, now) = (format!("end-sessions:{user}"), service.now());
    let was_owed = queue::get(&service.db, &id).await?.is_some();
    let task = EndSessions { user: user.clone(), account: account.into(), origin: origin.clone() };
    service.db.write(vec![queue::put(&id, &task, now, now + AFTER)?]).await?;
    let failure = match remote.set_password(account, password, origin).await {
        Ok(Presence::Present) => {
            return service.identity.end_sessions(account, origin).await.map(|()| queue::remove(&id));
        }
        Ok(Presence::Missing) => no_account(),
        Err(error) => error,
    };
    if !failure.uncertain && !was_owed {
        service.db.write(vec![queue::remove(&id)]).await?;
    }
    Err(failure)
}

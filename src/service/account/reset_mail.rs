//! The mail with a link to set a password: Muster's own, or a remote provider's.

use super::mail::Recipient;
use crate::{
    backend::{
        identity::{Lookup, Provider},
        mail::parse_address,
        queue::{self, Payload},
        tables::{
            accounts::{self, AccountState},
            throttles::Throttle,
        },
    },
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
        query::Selection,
        record::{EMAIL, Record},
        state::State,
        time::HOUR,
    },
    service::{
        Service,
        core::mail_queue::ResetMailTask,
        journal::{Goal, Intent},
        users::visibility::visible,
    },
};

const MAILS_PER_HOUR: i64 = 20;

/// A provider's own page would change the password without Muster hearing of it.
fn needs_our_link(account: &AccountState) -> bool {
    account.unconfirmed.is_some() || account.must_change_password
}

/// Finds where a user's reset mail goes. A record made with `POST /users/with-id` may have no email, and then a
/// provider that sends the mail itself is asked for the one that it has.
pub(in crate::service) async fn reset_address(
    service: &Service,
    user: &Record,
    origin: &Origin,
) -> Result<Option<String>> {
    let (None, Some(auth_user_id), Provider::Remote(remote)) =
        (user.text(EMAIL), user.auth_user_id(), &service.identity)
    else {
        return Ok(user.text(EMAIL).map(str::to_owned));
    };
    if needs_our_link(&accounts::state(&service.db, user.id()).await?) {
        return Ok(None);
    }
    Ok(match remote.find(auth_user_id, origin).await? {
        Lookup::Found(found) => found.email,
        Lookup::Missing => None,
        Lookup::Unknown => {
            let details = remote.details(&[auth_user_id], origin).await?;
            details.get(auth_user_id).and_then(|found| found.get(EMAIL)?.as_str()).map(str::to_owned)
        }
    })
}

impl ResetMailTask {
    /// Sends the mail, unless the user is gone or is being deleted.
    pub async fn run(&self, service: &Service) -> Result<()> {
        for task in queue::about(&service.db, vec![self.user.to_string()], Intent::KIND).await? {
            let intent: Intent = task.read()?;
            if intent.holds_the_record() && matches!(intent.goal, Goal::Delete | Goal::Move(State::Deleted)) {
                return Ok(());
            }
        }
        match service.store.read(&self.user, &self.origin).await? {
            Some(user) => self.send_to(service, &user).await,
            None => Ok(()),
        }
    }

    async fn send_to(&self, service: &Service, user: &Record) -> Result<()> {
        let Some(auth_user_id) = user.auth_user_id() else { return Ok(()) };
        let Some(email) = reset_address(service, user, &self.origin).await? else { return Ok(()) };
        let recipient = Recipient::to(service, user).await?;
        match &service.identity {
            Provider::Remote(remote) if !needs_our_link(&recipient.account) => {
                remote.send_reset_mail(auth_user_id, &email, self.connection.as_deref(), &self.origin).await
            }
            _ => recipient.password_link().await,
        }
    }
}

/// Has a user mailed a link to set a new password. Muster's own mail waits in the queue, so an outage loses none. A
/// provider's is asked for at once.
pub async fn request_reset(service: &Service, caller: &Caller, account: &str) -> Result<()> {
    let request = async {
        let unknown = || Error::new(Code::UserNotFound, "No user has this authUserId");
        let mut user = service.store.by_auth_user_id(account, &caller.origin).await?.ok_or_else(unknown)?;
        if !caller.acl.rows.is_empty() {
            user = visible(service, caller, user.id(), &Selection::everyone()).await?;
        }
        let access_state = accounts::access_state(&service.db, user.id(), None).await?;
        caller.check_may_change(user.id(), access_state.role)?;
        parse_address(&reset_address(service, &user, &caller.origin).await?.unwrap_or_default())?;

        let throttle = Throttle::new(&format!("reset mail for {}", user.id()), MAILS_PER_HOUR, HOUR);
        service.count_attempt(&[throttle], Code::TooManyMails, "This user has been sent too many mails").await?;
        let mail = ResetMailTask { user: user.id().clone(), connection: None, origin: caller.origin.clone() };
        let mut statements =
            service.event_statements(&Event::new(Action::UserPasswordResetRequested, user.id(), &caller.origin));
        if service.identity.is_local() || needs_our_link(&access_state.account) {
            statements.push(queue::add(&mail, service.now())?);
        } else {
            mail.send_to(service, &user).await?;
        }
        service.db.write(statements).await?;
        service.wake_workers();
        Ok(())
    };
    request.await.map_err(|error: Error| error.during("requesting a password change"))
}

//! Mail that asks for a new password, and the link that sets it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::links;
use crate::{
    backend::{
        identity::{Presence, ResetMail},
        mail::parse_address,
        queue::{self, Payload},
        tables::{
            accounts,
            links::{Purpose, spend},
            throttles::Throttle,
        },
    },
    model::{
        Error, Result,
        caller::{Caller, Origin},
        event::Event,
        id::UserId,
        query::Selection,
        record::{EMAIL, Record, login_key},
        secret::Secret,
    },
    service::{Service, journal::user_key, users::visible},
};

const MAX_PASSWORD_BYTES: usize = 1024;
const MAILS_PER_HOUR: i64 = 20;
const HOUR: Duration = Duration::from_secs(3600);

pub fn check_length(password: &Secret) -> Result<()> {
    if password.expose().len() > MAX_PASSWORD_BYTES {
        return Err(Error::field("invalid_body", "password", format!("may take at most {MAX_PASSWORD_BYTES} bytes")));
    }
    Ok(())
}

/// The link is made when the mail is sent, so the queue holds no secret.
#[derive(Serialize, Deserialize)]
pub struct ResetMailTask {
    pub user: UserId,
    pub connection: Option<String>,
    pub origin: Origin,
}

impl Payload for ResetMailTask {
    const KIND: &'static str = "reset_mail";

    fn subject(&self) -> &str {
        self.user.as_str()
    }
}

impl ResetMailTask {
    pub async fn run(&self, service: &Service) -> Result<()> {
        match service.store.read(&self.user, &self.origin).await? {
            Some(user) => self.send_to(service, &user).await,
            None => Ok(()),
        }
    }

    async fn send_to(&self, service: &Service, user: &Record) -> Result<()> {
        let (Some(account), Some(email)) = (user.account(), user.text(EMAIL)) else { return Ok(()) };
        if service.identity.send_reset_mail(account, email, self.connection.as_deref(), &self.origin).await?
            == ResetMail::Sent
        {
            return Ok(());
        }
        let link = link_for(service, user).await?;
        let values = json!({ "link": link.expose(), "email": email, "hours": links::VALID_FOR.as_secs() / 3600 });
        service.mailer.send(service.templates.mail("set_password", email, &values)?, service.now()).await
    }
}

pub(super) async fn link_for(service: &Service, user: &Record) -> Result<Secret> {
    links::issue(service, Purpose::SetPassword, user.id().as_str(), &login_key(user.text(EMAIL).unwrap_or_default()))
        .await
}

/// Muster's own mail waits in the queue, so an outage loses none. A provider's is asked for at once.
pub async fn request_reset(service: &Service, caller: &Caller, account: &str) -> Result<()> {
    let request = async {
        let unknown = || Error::not_found("user_not_found", "No user has this authUserId");
        let mut user = service.store.by_account(account, &caller.origin).await?.ok_or_else(unknown)?;
        if !caller.acl.rows.is_empty() {
            user = visible(service, caller, user.id(), &Selection::everyone()).await?;
        }
        caller.check_may_change(user.id(), accounts::role(&service.db, user.id()).await?)?;
        parse_address(user.text(EMAIL).unwrap_or_default())?;

        let throttle = Throttle::new(&format!("reset mail for {}", user.id()), MAILS_PER_HOUR, HOUR);
        let too_many = |_| Error::throttled("too_many_mails", "This user has been sent too many mails", HOUR);
        service.db.write_deferred(vec![throttle.hit(service.now())]).await.map_err(|error| error.explain(too_many))?;
        let mail = ResetMailTask { user: user.id().clone(), connection: None, origin: caller.origin.clone() };
        let mut statements = service.recording(&Event::new("user.password_reset_requested", user.id(), &caller.origin));
        match service.builtin {
            Some(_) => statements.push(queue::add(&mail, service.now())?),
            None => mail.send_to(service, &user).await?,
        }
        service.db.write(statements).await?;
        service.wake_workers();
        Ok(())
    };
    request.await.map_err(|error: Error| error.during("requesting a password change"))
}

/// The user whom a link is for. It dies if their address has changed since it was sent.
pub async fn link_owner(service: &Service, token: &Secret, origin: &Origin) -> Result<Record> {
    let link = links::usable(service, token, Purpose::SetPassword).await?;
    let user = service.store.read(&UserId::parse(&link.user).ok_or_else(links::unknown)?, origin).await?;
    user.filter(|user| login_key(user.text(EMAIL).unwrap_or_default()) == link.address).ok_or_else(links::unknown)
}

/// Ends every session of the user. The link is spent last, so after a failure it can be used again.
pub async fn set_by_link(service: &Service, token: &Secret, password: &Secret, origin: &Origin) -> Result<()> {
    check_length(password)?;
    let lease = service.lease();
    let work = async {
        lease.take(&user_key(link_owner(service, token, origin).await?.id())).await?;
        let (user, link) =
            (link_owner(service, token, origin).await?, links::usable(service, token, Purpose::SetPassword).await?);
        let account = user.account().ok_or_else(links::unknown)?;
        if service.identity.set_password(account, password, origin).await? == Presence::Missing {
            return Err(links::unknown());
        }
        service.identity.end_sessions(account, origin).await?;
        let event = Event { actor: user.id().to_string(), ..Event::new("user.password_set", user.id(), origin) };
        let statements = service
            .with_event(vec![spend(&link, service.now()), accounts::end_tokens(user.id(), service.now())], &event);
        Ok(service.db.write(statements).await?)
    };
    lease.around(work).await.map_err(|error: Error| error.during("setting the password"))
}

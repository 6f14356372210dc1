//! Mail that anyone may ask for. Unless told to be explicit, the answer does not show who has an account.

use crate::{
    backend::{
        identity::Provider,
        queue,
        tables::{
            accounts::{self, Unconfirmed},
            addresses,
            throttles::Throttle,
        },
    },
    model::{
        Code, Error, Result,
        action::Action,
        caller::Origin,
        event::Event,
        record::{EMAIL, Record, login_key},
        secret::Secret,
        time::HOUR,
    },
    service::{
        Service,
        access::{
            lookup,
            password_policy::{self, check_length},
        },
        core::{
            mail_queue::{self, ResetMailTask, UserMail},
            throttle::client_ip_key,
        },
        signin::password,
    },
};

/// An office shares one IP address, so one IP address may ask for this many times what one name may.
const NAMES_PER_IP: i64 = 20;

/// Limits the mails that are asked for. It counts by what was typed, so an unknown name is limited as a known one is.
pub(in crate::service) async fn count_request(
    service: &Service,
    purpose: &str,
    name: &str,
    origin: &Origin,
) -> Result<()> {
    let limit = service.settings.accounts.mails_per_hour;
    let throttles = [
        Throttle::new(&format!("{purpose} mail to {}", login_key(name)), limit, HOUR),
        Throttle::new(&format!("{purpose} mail from {}", client_ip_key(origin)), limit * NAMES_PER_IP, HOUR),
    ];
    service.count_attempt(&throttles, Code::TooManyMails, "Too many mails have been asked for; try again later").await
}

/// Fails with a refusal that would reveal something about a user, but only if `MUSTER_EXPLICIT_ANSWERS` is on.
pub(in crate::service) fn refuse_if_explicit(service: &Service, refusal: Error) -> Result<()> {
    if service.settings.accounts.explicit_answers { Err(refusal) } else { Ok(()) }
}

/// The user whom a name stands for. If it is an address that someone has yet to confirm, that is resent instead.
async fn requested(service: &Service, purpose: &str, login: &str, origin: &Origin) -> Result<Option<Record>> {
    lookup::check_login("login", login)?;
    count_request(service, purpose, login, origin).await?;
    if let Some(user) = lookup::by_login(service, login, origin).await? {
        return Ok(Some(user));
    }
    if let Some((user, true)) = lookup::by_secondary_address(service, login, origin).await? {
        return Ok(Some(user));
    }
    match addresses::claimant(&service.db, login, service.now()).await? {
        Some(user) => {
            mail_queue::enqueue_mail(service, &user, UserMail::Confirm { address: login.into() }, Vec::new()).await?
        }
        None => refuse_if_explicit(service, Error::new(Code::UserNotFound, "No user has this email or username"))?,
    }
    Ok(None)
}

/// Mails a link to set a new password to the user with this email or username.
pub async fn forgot_password(service: &Service, login: &str, origin: &Origin) -> Result<()> {
    if !service.settings.accounts.forgot_password {
        return Err(Error::new(Code::ForgotPasswordDisabled, "Ask an administrator for a new password"));
    }
    let Some(user) = requested(service, "reset", login.trim(), origin).await? else { return Ok(()) };
    let account = accounts::state(&service.db, user.id()).await?;
    if let Some(unconfirmed) = account.unconfirmed {
        return confirm_again(service, &user, unconfirmed, None, origin).await;
    }
    if let Some(denial) = user.denial(service.now()) {
        return refuse_if_explicit(service, denial.into());
    }
    if !account.must_change_password && !password_policy::may_choose(service, &user) {
        let message = "Users of this group cannot change their password";
        return refuse_if_explicit(service, Error::new(Code::PasswordChangeDenied, message));
    }
    if user.text(EMAIL).is_none() {
        return refuse_if_explicit(service, Error::new(Code::NoEmail, "The user has no email address"));
    }
    let mut statements = service.event_statements(&Event::new(Action::UserPasswordResetRequested, user.id(), origin));
    if service.settings.storage.temporary || service.settings.server.public_url().is_err() {
        // Muster has no place to keep a link, or none to point it at, so the provider sends its own.
        let mail = ResetMailTask { user: user.id().clone(), connection: None, origin: origin.clone() };
        statements.push(queue::add(&mail, service.now())?);
        return Ok(service.db.write(statements).await?);
    }
    mail_queue::enqueue_mail(service, user.id(), UserMail::SetPassword, statements).await
}

/// Mails the confirmation link again to a user who has not confirmed their email.
pub async fn resend_confirmation(
    service: &Service,
    login: &str,
    password: Option<&Secret>,
    origin: &Origin,
) -> Result<()> {
    password.map_or(Ok(()), check_length)?;
    let user = requested(service, "confirmation", login.trim(), origin).await?;
    if let Some(user) = &user
        && let Some(unconfirmed) = accounts::state(&service.db, user.id()).await?.unconfirmed
    {
        return confirm_again(service, user, unconfirmed, password, origin).await;
    }
    pad_to_password_check_time(service, password).await?;
    user.map_or(Ok(()), |_| {
        refuse_if_explicit(service, Error::new(Code::AlreadyConfirmed, "This address is confirmed"))
    })
}

/// Takes as long as checking the password would, so that the response time does not tell who is a user.
pub(in crate::service) async fn pad_to_password_check_time(service: &Service, password: Option<&Secret>) -> Result<()> {
    match (&service.identity, password) {
        (Provider::Local(builtin), Some(password)) => builtin.spend_time_on(password).await,
        _ => Ok(()),
    }
}

/// Queues another confirmation link. Whoever signed up may not be whoever reads the mail. Once someone asks without the
/// password, that password is void for good: each of the user's links, earlier ones too, then demands a new one.
pub(in crate::service) async fn confirm_again(
    service: &Service,
    user: &Record,
    unconfirmed: Unconfirmed,
    password: Option<&Secret>,
    origin: &Origin,
) -> Result<()> {
    let is_shown = match password {
        Some(password) => match password::is_password_of(service, user, password, origin).await {
            // A lock-out must not show that there is an account.
            Err(error) if error.status.is_client_error() => false,
            checked => checked?,
        },
        None => false,
    };
    let mut statements = service.event_statements(&Event::new(Action::UserConfirmationRequested, user.id(), origin));
    if unconfirmed == Unconfirmed::Signup && !is_shown {
        statements.push(accounts::void_signup_password(user.id()));
    }
    let address = user.text(EMAIL).unwrap_or_default().to_owned();
    mail_queue::enqueue_mail(service, user.id(), UserMail::Confirm { address }, statements).await
}

//! A session alone does not change how its account is got into, since it may be stolen.

use std::time::Duration;

use crate::{
    backend::identity::{Credential, Provider},
    model::{Code, Error, Result, caller::Origin, secret::Secret},
    service::{
        Service,
        access::{password_policy::check_length, session::Session},
        signin::password,
    },
};

const FRESH_FOR: Duration = Duration::from_secs(10 * 60);

/// Refuses a password that is not the user's current one.
pub(in crate::service) async fn check_password(
    service: &Service,
    session: &Session,
    password: &Secret,
    origin: &Origin,
) -> Result<()> {
    check_length(password)?;
    match password::is_password_of(service, &session.record, password, origin).await? {
        true => Ok(()),
        false if matches!(&service.identity, Provider::Remote(remote) if remote.may_need_otp()) => {
            let why = "is not the current password, or the user has a one-time code and must use the password mail";
            Err(Error::field(Code::WrongPassword, "password", why))
        }
        false => Err(Error::field(Code::WrongPassword, "password", "is not the current password")),
    }
}

/// Requires the current password or a login of the last 10 minutes, which is all that a user of single sign-on has.
pub(in crate::service) async fn check(
    service: &Service,
    session: &Session,
    credential: &Credential,
    password: Option<&Secret>,
    origin: &Origin,
) -> Result<()> {
    if let Some(password) = password {
        return check_password(service, session, password, origin).await;
    }
    let refusal = |message| Err(Error::new(Code::ReauthenticationRequired, message));
    match &service.identity {
        // It is short, and cannot be refreshed.
        _ if session.restricted.is_some() => Ok(()),
        Provider::Local(builtin) if service.now().since(builtin.logged_in_at(credential).await?) < FRESH_FOR => Ok(()),
        Provider::Local(_) => refusal("Send your current password as password, or log in again first"),
        // An outside provider's token does not tell a login from a refresh.
        Provider::Remote(_) => refusal("Send your current password as password"),
    }
}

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

pub(in crate::service) async fn check_password(
    service: &Service,
    session: &Session,
    password: &Secret,
    origin: &Origin,
) -> Result<()> {
    check_length(password)?;
    match password::is_password_of(service, &session.record, password, origin).await? {
        true => Ok(()),
        false => Err(Error::field(Code::WrongPassword, "password", "is not the present password")),
    }
}

/// The password will do, and so will a login of a moment ago, which is all that a user of single sign-on has.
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
        Provider::Local(_) => refusal("Send your present password as password, or log in again first"),
        // An outside provider's token does not tell a login from a refresh.
        Provider::Remote(_) => refusal("Send your present password as password"),
    }
}

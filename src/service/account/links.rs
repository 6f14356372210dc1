//! One-time links. Looking at one spends nothing, since mail scanners open links.

use std::time::Duration;

use crate::{
    backend::tables::links::{self, Link, Purpose},
    model::{Error, Result, secret::Secret},
    service::Service,
};

pub const VALID_FOR: Duration = Duration::from_secs(24 * 3600);

/// Gives the link's URL.
pub async fn issue(service: &Service, purpose: Purpose, user: &str, address: &str) -> Result<Secret> {
    let page = match purpose {
        Purpose::FirstRoot => "/setup",
        Purpose::SetPassword => "/account/set-password",
    };
    let (base, token) = (service.settings.server.public_url()?, Secret::random(""));
    let link = Link {
        purpose,
        user: user.into(),
        address: address.into(),
        valid_until: service.now() + VALID_FOR,
        used: false,
    };
    service.db.write(vec![links::insert(&token, &link)]).await?;
    Ok(Secret::new(format!("{base}{page}?token={}", token.expose())))
}

pub fn unknown() -> Error {
    Error::invalid("link_invalid", "This link is not valid")
}

/// The link behind a token, if it can still be used.
pub async fn usable(service: &Service, token: &Secret, purpose: Purpose) -> Result<Link> {
    match links::find(&service.db, token, purpose).await?.ok_or_else(unknown)? {
        link if link.used => Err(Error::invalid("link_used", "This link has already been used")),
        link if link.valid_until <= service.now() => Err(Error::invalid("link_expired", "This link has expired")),
        link => Ok(link),
    }
}

//! One-time links. Looking at one spends nothing, since mail scanners open links.

use std::time::Duration;

use url::Url;

use super::service::Service;
use crate::{
    backend::{
        db::Statement,
        tables::links::{self, Link, Purpose},
    },
    model::{
        Code, Error, Result,
        caller::Origin,
        id::UserId,
        record::{Record, login_key},
        secret::Secret,
        state::State,
    },
};

#[derive(Clone, Copy)]
pub enum Kind {
    FirstRoot,
    SetPassword,
    /// Sets a password too, and lasts longer.
    Invitation,
    Confirm,
}

impl Kind {
    /// Returns how long a link of this kind works.
    pub fn lifetime(self, service: &Service) -> Duration {
        let settings = &service.settings.accounts.links;
        if matches!(self, Self::Invitation) { settings.invitation_ttl } else { settings.ttl }
    }
}

/// Builds a link to the customer's own page if there is one, or else to Muster's at `path`.
pub fn url(service: &Service, own_page: Option<&Url>, path: &str, token: &Secret) -> Result<Secret> {
    let page = match own_page {
        Some(page) => page.to_string(),
        None => format!("{}{path}", service.settings.server.public_url()?),
    };
    // Appended as text, so that a front end which routes by fragment finds it there.
    let joint = if page.rsplit('#').next().is_some_and(|last| last.contains('?')) { '&' } else { '?' };
    Ok(Secret::new(format!("{page}{joint}token={}", token.expose())))
}

/// Stores a new link together with `along_with`, and returns its URL.
pub async fn issue(
    service: &Service,
    kind: Kind,
    user: &str,
    address: &str,
    along_with: Vec<Statement>,
) -> Result<Secret> {
    let pages = &service.settings.accounts.links;
    let (purpose, own_page, path) = match kind {
        Kind::FirstRoot => (Purpose::FirstRoot, None, "/setup"),
        Kind::SetPassword => (Purpose::SetPassword, pages.set_password_url.as_ref(), "/account/set-password"),
        Kind::Invitation => {
            let page = pages.invitation_url.as_ref().or(pages.set_password_url.as_ref());
            (Purpose::SetPassword, page, "/account/set-password")
        }
        Kind::Confirm => (Purpose::Confirm, pages.confirm_url.as_ref(), "/account/confirm"),
    };
    let token = Secret::random("");
    let valid_until = service.now() + kind.lifetime(service);
    let url = url(service, own_page, path, &token)?;
    let link = Link { purpose, user: user.into(), address: login_key(address), valid_until, used: false };
    service.db.write([vec![links::insert(&token, &link)], along_with].concat()).await?;
    Ok(url)
}

/// Returns the error for a link that leads nowhere.
pub fn unknown() -> Error {
    Error::new(Code::LinkInvalid, "This link is not valid")
}

/// Finds the link behind a token, and fails if it is used or expired.
pub async fn usable(service: &Service, token: &Secret, purpose: Purpose) -> Result<Link> {
    match links::find(&service.db, token, purpose).await?.ok_or_else(unknown)? {
        link if link.used => Err(Error::new(Code::LinkUsed, "This link has already been used")),
        link if link.valid_until <= service.now() => Err(Error::new(Code::LinkExpired, "This link has expired")),
        link => Ok(link),
    }
}

/// Finds a usable link, and the user whom it was made for.
pub async fn open(service: &Service, token: &Secret, purpose: Purpose, origin: &Origin) -> Result<(Link, Record)> {
    let link = usable(service, token, purpose).await?;
    let user = service.store.read(&UserId::parse(&link.user).ok_or_else(unknown)?, origin).await?;
    Ok((link, user.filter(|user| user.state() != State::Deleted).ok_or_else(unknown)?))
}

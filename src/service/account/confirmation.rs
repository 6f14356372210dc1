//! What a confirmation link does: it confirms a user's email, or confirms a secondary address.

use super::{
    addresses,
    password::{NEW_PASSWORD, mark_email_verified, set_after_mail_link},
};
use crate::{
    backend::{
        leases::{Lease, LockKey},
        tables::{
            accounts::{self, Unconfirmed},
            links::Purpose,
        },
    },
    model::{
        Code, Error, Result,
        caller::{Caller, Origin},
        record::Record,
        secret::Secret,
    },
    service::{Service, access::lookup::is_primary, core::links, users::unconfirmed::confirm_email_statements},
};

pub struct Confirmation {
    pub address: String,
    /// The link works only together with a new password.
    pub needs_password: bool,
    user: Record,
    /// `None` for a secondary address.
    confirms: Option<Unconfirmed>,
}

/// Says what a confirmation link would do, without spending it.
pub async fn inspect(service: &Service, token: &Secret, origin: &Origin) -> Result<Confirmation> {
    let (link, user) = links::open(service, token, Purpose::Confirm, origin).await?;
    let account = accounts::state(&service.db, user.id()).await?;
    let confirms = if is_primary(&user, &link.address) { account.unconfirmed } else { None };
    let is_denied = user.denial(service.now()).is_some();
    if confirms.is_none() && (is_denied || addresses::find(service, user.id(), &link.address).await?.is_none()) {
        return Err(links::unknown());
    }
    let needs_password =
        matches!(confirms, Some(Unconfirmed::Signup | Unconfirmed::Invitation)) && account.must_change_password;
    Ok(Confirmation { address: link.address, needs_password, user, confirms })
}

/// Follows a confirmation link, and sets the new password if the link takes one.
pub async fn confirm(service: &Service, token: &Secret, new_password: Option<&Secret>, origin: &Origin) -> Result<()> {
    let work = async |lease: &Lease| {
        let first = inspect(service, token, origin).await?;
        let id = first.user.id();
        lease.take(LockKey::Addresses(id)).await?;
        if first.confirms.is_some() {
            lease.take(LockKey::User(id)).await?;
        }
        let Confirmation { address, needs_password, user, confirms } = inspect(service, token, origin).await?;
        let takes_password = needs_password || confirms == Some(Unconfirmed::Signup);
        match (confirms, new_password) {
            (None, _) => {
                addresses::confirm_secondary(service, &Caller::oneself(id, origin.of(id)), &user, &address).await
            }
            (Some(_), Some(password)) if takes_password => set_after_mail_link(service, &user, password, origin).await,
            (Some(_), None) if needs_password => {
                Err(Error::field(Code::PasswordRequired, NEW_PASSWORD, "is required with this link"))
            }
            (Some(unconfirmed), _) => {
                mark_email_verified(service, &user).await?;
                Ok(service.db.write(confirm_email_statements(service, &user, unconfirmed, origin)).await?)
            }
        }
    };
    service.with_lease(work).await.map_err(|error: Error| error.during("confirming the address"))
}

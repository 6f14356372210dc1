//! What a confirmation link does: it wakes a dormant user, or confirms a further address.

use super::{
    addresses,
    password::{NEW_PASSWORD, set_by_mailbox},
};
use crate::{
    backend::{
        leases::{Lease, LockKey},
        tables::{
            accounts::{self, Dormancy},
            links::Purpose,
        },
    },
    model::{
        Code, Error, Result,
        caller::{Caller, Origin},
        record::Record,
        secret::Secret,
    },
    service::{Service, access::lookup::is_primary, core::links, users::unconfirmed::awakening},
};

pub struct Confirmation {
    pub address: String,
    /// The link works only together with a new password.
    pub needs_password: bool,
    user: Record,
    /// `None` for a further address.
    wakes: Option<Dormancy>,
}

/// What the link would do. Nothing is spent.
pub async fn inspect(service: &Service, token: &Secret, origin: &Origin) -> Result<Confirmation> {
    let (link, user) = links::open(service, token, Purpose::Confirm, origin).await?;
    let account = accounts::state(&service.db, user.id()).await?;
    let wakes = account.dormancy.filter(|_| is_primary(&user, &link.address));
    let is_denied = user.denial(service.now()).is_some();
    if wakes.is_none() && (is_denied || addresses::find(service, user.id(), &link.address).await?.is_none()) {
        return Err(links::unknown());
    }
    let needs_password = matches!(wakes, Some(Dormancy::Signup | Dormancy::Invitation)) && account.must_change_password;
    Ok(Confirmation { address: link.address, needs_password, user, wakes })
}

pub async fn confirm(service: &Service, token: &Secret, new_password: Option<&Secret>, origin: &Origin) -> Result<()> {
    let work = async |lease: &Lease| {
        let first = inspect(service, token, origin).await?;
        let id = first.user.id();
        lease.take(LockKey::Addresses(id)).await?;
        if first.wakes.is_some() {
            lease.take(LockKey::User(id)).await?;
        }
        let Confirmation { address, needs_password, user, wakes } = inspect(service, token, origin).await?;
        match (wakes, new_password.filter(|_| needs_password || wakes == Some(Dormancy::Signup))) {
            (None, _) => addresses::confirm_other(service, &Caller::oneself(id, origin.of(id)), &user, &address).await,
            (Some(_), Some(password)) => set_by_mailbox(service, &user, password, origin).await,
            (Some(_), None) if needs_password => {
                Err(Error::field(Code::PasswordRequired, NEW_PASSWORD, "is required with this link"))
            }
            (Some(dormancy), None) => Ok(service.db.write(awakening(service, &user, dormancy, origin)).await?),
        }
    };
    service.with_lease(work).await.map_err(|error: Error| error.during("confirming the address"))
}

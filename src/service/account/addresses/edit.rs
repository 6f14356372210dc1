//! Adds, changes, confirms and removes addresses.

use std::time::Duration;

use http::StatusCode;
use serde_json::json;

use super::{
    list::{Address, all, find, list},
    patch::AddressPatch,
};
use crate::{
    backend::{
        db::Statement,
        leases::{Lease, LockKey},
        queue,
        tables::{
            accounts::{self, Field, Unconfirmed},
            addresses::{self, SecondaryAddress},
            links::spend_confirmations,
        },
    },
    model::{
        Code, Error, Result,
        action::Action,
        address::Uses,
        caller::Caller,
        event::Event,
        id::UserId,
        patch::Patch,
        query::Selection,
        record::{EMAIL, Record, USERNAME, login_key},
        secret::digest,
    },
    service::{
        Service,
        access::{
            last_root,
            lookup::{self, is_primary},
            password_policy::count_own_change,
        },
        account::recovery::count_request,
        core::{
            links::{self, Kind},
            mail_queue::{self, MailTask, UserMail},
        },
        users::{unconfirmed::confirm_email_statements, update, visibility::manageable},
    },
};

const MAX_SECONDARY: usize = 10;
/// By then the journal has settled a change that a dying process left open.
const SETTLED_WITHIN: Duration = Duration::from_secs(120);

fn not_found() -> Error {
    Error::new(Code::AddressNotFound, "The user has no such address")
}

fn event(action: Action, caller: &Caller, user: &Record) -> Event {
    Event::new(action, user.id(), &caller.origin)
}

/// Adds a secondary address and mails it a confirmation link. Adding an address that is still pending sends its link
/// again.
pub async fn add(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    address: &str,
    patch: &AddressPatch,
) -> Result<Vec<Address>> {
    patch.check(caller)?;
    let address = lookup::validate_address(service, "address", address)?;
    edit(service, caller, id, async |lease, user| {
        patch.check_for(caller, user, &address)?;
        if is_primary(user, &address) {
            return change_primary(service, caller, lease, user, patch).await;
        }
        let known = find(service, id, &address).await?;
        if known.is_none() && addresses::list(&service.db, id, service.now()).await?.len() >= MAX_SECONDARY {
            return Err(Error::new(Code::LimitReached, format!("A user can have {MAX_SECONDARY} secondary addresses")));
        }
        let new =
            SecondaryAddress { address, uses: Uses::ALL, becomes_primary: false, pending_until: Some(service.now()) };
        change_secondary(service, caller, user, known.unwrap_or(new), patch, ConfirmationLink::Send).await
    })
    .await
}

/// Changes what an address is used for, confirms it, or makes it the primary.
pub async fn change(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    address: &str,
    patch: &AddressPatch,
) -> Result<Vec<Address>> {
    patch.check(caller)?;
    edit(service, caller, id, async |lease, user| {
        patch.check_for(caller, user, address)?;
        if is_primary(user, address) {
            return change_primary(service, caller, lease, user, patch).await;
        }
        let other = find(service, id, address).await?.ok_or_else(not_found)?;
        let link = if patch.confirmed == Some(false) { ConfirmationLink::Send } else { ConfirmationLink::Skip };
        change_secondary(service, caller, user, other, patch, link).await
    })
    .await
}

/// Removes a secondary address. For a pending address, this cancels the confirmation.
pub async fn remove(service: &Service, caller: &Caller, id: &UserId, address: &str) -> Result<Vec<Address>> {
    edit(service, caller, id, async |_, user| {
        if is_primary(user, address) {
            return Err(Error::new(Code::PrimaryAddress, "Make another address the primary first"));
        }
        find(service, id, address).await?.ok_or_else(not_found)?;
        require_another_login(service, user, address).await?;
        let statements = vec![addresses::remove(id, address), spend_confirmations(id.as_str(), address, service.now())];
        Ok(service.db.write(service.with_event(statements, &event(Action::UserAddressRemoved, caller, user))).await?)
    })
    .await
}

async fn edit(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    change: impl AsyncFnOnce(&Lease, &Record) -> Result<()>,
) -> Result<Vec<Address>> {
    service.require_lasting_storage()?;
    if caller.user.as_ref() == Some(id) {
        count_own_change(service, id).await?;
    }
    let work = async |lease: &Lease| {
        lease.take(LockKey::Addresses(id)).await?;
        change(lease, &manageable(service, caller, id).await?).await
    };
    service.with_lease(work).await.map_err(|error| error.during("changing an address"))?;
    service.wake_workers();
    list(service, caller, id).await
}

/// Refuses to take away the last name that a user logs in by.
async fn require_another_login(service: &Service, user: &Record, leaving: &str) -> Result<()> {
    let all = all(service, user, &accounts::state(&service.db, user.id()).await?).await?;
    let logins: Vec<_> =
        all.iter().filter(|entry| entry.uses.use_for_login && (entry.confirmed || entry.primary)).collect();
    if user.text(USERNAME).is_none() && matches!(logins[..], [only] if login_key(&only.address) == login_key(leaving)) {
        return Err(Error::new(Code::LastLogin, "This is the only name that the user can log in by"));
    }
    Ok(())
}

async fn confirmation_mail_statement(
    service: &Service,
    caller: &Caller,
    user: &Record,
    address: &str,
) -> Result<Statement> {
    service.settings.server.public_url()?;
    count_request(service, "address", address, &caller.origin).await?;
    mail_queue::enqueue_mail_statement(service, user.id(), UserMail::Confirm { address: address.into() })
}

async fn change_primary(
    service: &Service,
    caller: &Caller,
    lease: &Lease,
    user: &Record,
    patch: &AddressPatch,
) -> Result<()> {
    if patch.primary == Some(false) {
        return Err(Error::new(Code::PrimaryAddress, "Make another address the primary instead"));
    }
    lease.take(LockKey::User(user.id())).await?;
    let id = user.id();
    let email = user.text(EMAIL).unwrap_or_default();
    let account = accounts::state(&service.db, id).await?;
    if patch.use_for_login == Some(false) {
        require_another_login(service, user, email).await?;
    }
    let mut statements = vec![accounts::set(id, Field::PrimaryUses(patch.applied_to(account.primary_uses)))];
    match (patch.confirmed, account.unconfirmed) {
        (Some(true), Some(Unconfirmed::Signup)) if account.must_change_password => {
            let message = "A stranger may know this sign-up's password: set one before confirming it";
            return Err(Error::new(Code::PasswordRequired, message).with_status(StatusCode::CONFLICT));
        }
        (Some(true), Some(unconfirmed)) => {
            statements.extend(confirm_email_statements(service, user, unconfirmed, &caller.origin))
        }
        (Some(false), unconfirmed) => {
            last_root::require_another_root(service, lease, id).await?;
            statements.push(accounts::set(id, Field::Unconfirmed(unconfirmed.or(Some(Unconfirmed::Recheck)))));
            statements.push(confirmation_mail_statement(service, caller, user, email).await?);
        }
        _ => {}
    }
    Ok(service.db.write(service.with_event(statements, &event(Action::UserAddressChanged, caller, user))).await?)
}

/// Whether an address that stays unconfirmed is mailed a link.
#[derive(PartialEq, Eq)]
enum ConfirmationLink {
    Send,
    Skip,
}

async fn change_secondary(
    service: &Service,
    caller: &Caller,
    user: &Record,
    mut other: SecondaryAddress,
    patch: &AddressPatch,
    link: ConfirmationLink,
) -> Result<()> {
    if patch.use_for_login == Some(false) || patch.confirmed == Some(false) {
        require_another_login(service, user, &other.address).await?;
    }
    other.uses = patch.applied_to(other.uses);
    other.becomes_primary = patch.primary.unwrap_or(other.becomes_primary);
    if patch.confirmed.unwrap_or(other.pending_until.is_none()) {
        let action =
            if other.pending_until.is_some() { Action::UserAddressConfirmed } else { Action::UserAddressChanged };
        return save_confirmed(service, caller, user, other, action).await;
    }
    let mut statements = service.event_statements(&event(Action::UserAddressChanged, caller, user));
    if link == ConfirmationLink::Send {
        other.pending_until = Some(service.now() + Kind::Confirm.lifetime(service));
        statements.push(confirmation_mail_statement(service, caller, user, &other.address).await?);
    }
    Ok(service.db.write([addresses::save(user.id(), &other), statements].concat()).await?)
}

/// Confirms a secondary address whose link was followed. The caller holds the lease on the user's addresses.
pub async fn confirm_secondary(service: &Service, caller: &Caller, user: &Record, address: &str) -> Result<()> {
    let other = find(service, user.id(), address).await?.ok_or_else(links::unknown)?;
    service.settings.accounts.addresses.check_address("address", address)?;
    save_confirmed(service, caller, user, other, Action::UserAddressConfirmed).await
}

async fn save_confirmed(
    service: &Service,
    caller: &Caller,
    user: &Record,
    other: SecondaryAddress,
    action: Action,
) -> Result<()> {
    let id = user.id();
    let address = other.address.clone();
    if lookup::holder(service, &address, &caller.origin).await?.is_some_and(|holder| holder.id() != id) {
        return Err(addresses::taken());
    }
    let spent = spend_confirmations(id.as_str(), &address, service.now());
    let mut statements = service.with_event(vec![spent], &event(action, caller, user));
    if other.becomes_primary {
        statements.push(addresses::remove(id, &address));
        return make_primary(service, caller, user, &address, statements).await;
    }
    // A user who was soft-deleted gives way, as in the store.
    if let Some((former, _)) = addresses::owner(&service.db, &address).await?.filter(|(owner, _)| owner != id)
        && lookup::by_secondary_address(service, &address, &caller.origin).await?.is_none()
    {
        statements.push(addresses::remove(&former, &address));
    }
    statements.extend(addresses::save(id, &SecondaryAddress { pending_until: None, ..other }));
    Ok(service.db.write(statements).await?)
}

/// The old address's mail is queued before the change, so that it is sent even if recovery finishes that.
async fn make_primary(
    service: &Service,
    caller: &Caller,
    user: &Record,
    address: &str,
    mut along_with: Vec<Statement>,
) -> Result<()> {
    let id = user.id();
    let now = service.now();
    if let Some(old) = user.text(EMAIL)
        && !is_primary(user, address)
    {
        let task = MailTask { user: id.clone(), mail: UserMail::PrimaryChanged { old: old.into() } };
        let task_id = format!("primary:{id}:{}", digest(old));
        service.db.write(vec![queue::put(&task_id, &task, now, now + SETTLED_WITHIN)?]).await?;
        along_with.push(queue::put(&task_id, &task, now, now)?);
    }
    let patch = Patch::parse(json!({ "$set": { EMAIL: address } }))?;
    update::update_along_with(service, caller, id, &Selection::everyone(), &patch, &along_with).await.map(drop)
}

//! Markers prove that Muster made a provider account, and for whom.
//!
//! A user's own marker is derived from their id. So the proof survives the loss of the journal, and running a write
//! again heals what a lost pod left.

use std::collections::HashSet;

use aws_lc_rs::digest::{SHA256, digest};

use super::{
    intent::{Intent, Part},
    repair::repair,
    sweep::Sweep,
};
use crate::{
    backend::{
        identity::{Lookup, NewProviderAccount, Presence, ProfileUpdate, Provider},
        queue::{self, Payload},
    },
    model::{
        Result,
        caller::Origin,
        id::{self, UserId},
        record::Record,
        state::State,
    },
    service::Service,
};

/// As long as the ids that Auth0 makes itself.
const MARKER_LENGTH: usize = 24;

/// Returns the user's own marker. It is a hash: an import can choose an id, and must not claim a stranger's account so.
fn derive(user: &UserId) -> String {
    let hash = digest(&SHA256, format!("muster marker {user}").as_bytes());
    hex::encode(&hash.as_ref()[..MARKER_LENGTH / 2])
}

/// Says whether this is the user's own marker, which an earlier attempt may have used too.
pub fn is_own(marker: &str, user: &UserId) -> bool {
    marker == derive(user)
}

/// Returns the marker for a user whose id was just minted.
pub fn for_new_user(service: &Service, user: &UserId) -> String {
    // The built-in provider's accounts are in the same database as the journal, and have their user's id.
    if service.identity.is_local() { user.to_string() } else { derive(user) }
}

/// The users whose own marker cannot be used now: an open journal entry may still delete the account that has it.
pub struct Reservations(HashSet<UserId>);

impl Reservations {
    /// The caller must hold the users' leases until it has journalled the markers that it takes.
    pub async fn read(service: &Service, users: &[UserId]) -> Result<Self> {
        if service.identity.is_local() {
            return Ok(Self(users.iter().cloned().collect()));
        }
        let mut reserved = HashSet::new();
        for task in queue::about(&service.db, users.iter().map(UserId::to_string).collect(), Intent::KIND).await? {
            let intent: Intent = task.read()?;
            if intent.todo.contains(&Part::ProviderAccount) || intent.doubts.contains(&Part::ProviderAccount) {
                reserved.insert(intent.user);
            }
        }
        for task in queue::of_kind(&service.db, Sweep::KIND).await? {
            reserved.extend(task.read::<Sweep>()?.accounts.into_iter().map(|account| account.user));
        }
        Ok(Self(reserved))
    }

    /// Says whether this user's own marker is reserved.
    pub fn includes(&self, user: &UserId) -> bool {
        self.0.contains(user)
    }

    /// Returns the user's own marker or, if that is reserved, a new one.
    pub fn marker(&self, service: &Service, user: &UserId) -> String {
        if self.includes(user) { id::mint(service.now()) } else { derive(user) }
    }
}

/// Looks for the provider account that an earlier attempt made with this marker, and makes it what `wanted` describes.
pub async fn claim_leftover(
    service: &Service,
    user: &UserId,
    wanted: &NewProviderAccount<'_>,
    origin: &Origin,
) -> Result<Option<String>> {
    let identity = &service.identity;
    for id in identity.made_with(wanted.marker, wanted.profile, origin).await? {
        match service.store.by_auth_user_id(&id, origin).await? {
            Some(owner) if owner.id() == user => return Ok(Some(id)),
            Some(_) => continue,
            None => {}
        }
        // The one call by which every provider tells whether a provider account exists.
        if identity.set_blocked(&id, wanted.blocked, origin).await? == Presence::Missing {
            continue;
        }
        let profile = wanted.profile;
        let update = ProfileUpdate {
            profile,
            email: profile.email.is_some(),
            username: profile.username.is_some(),
            attributes: !profile.attributes.is_empty(),
        };
        identity.update_profile(&id, update, origin).await?;
        if let (Provider::Remote(remote), Some(password)) = (identity, wanted.password) {
            remote.set_password(&id, password, origin).await?;
        }
        return Ok(Some(id));
    }
    Ok(None)
}

/// Returns the ids that a provider account with the user's own marker can have. They need not exist.
pub async fn own_accounts(service: &Service, record: &Record, origin: &Origin) -> Result<Vec<String>> {
    service.identity.made_with(&derive(record.id()), &record.profile(), origin).await
}

/// Returns the id that a provider account with the user's own marker gets, if the provider lets Muster choose it.
pub fn planned_account(service: &Service, user: &UserId) -> Option<String> {
    if service.identity.is_local() { None } else { service.identity.planned_id(&derive(user)) }
}

/// Says whether the record names that very provider account.
pub fn names_planned_account(service: &Service, record: &Record) -> bool {
    record.auth_user_id().is_some() && record.auth_user_id() == planned_account(service, record.id()).as_deref()
}

/// A creation writes the id of the provider account into the record before it makes the account. If the record has
/// such an id and the account does not exist, this removes the id. Returns whether the record now names no account.
pub async fn unlink_if_never_made(service: &Service, record: &Record, origin: &Origin) -> Result<bool> {
    let Some(named) = record.auth_user_id() else { return Ok(true) };
    if !names_planned_account(service, record) || record.state() == State::Deleted {
        return Ok(false);
    }
    let is_known = match service.identity.find(named, origin).await? {
        Lookup::Found(_) => true,
        Lookup::Missing => false,
        Lookup::Unknown => service.identity.details(&[named], origin).await?.contains_key(named),
    };
    if is_known {
        return Ok(false);
    }
    // A search can lag, so the repair asks the provider itself before it unlinks.
    let is_unchanged = |fresh: &Record| fresh.auth_user_id() == Some(named) && fresh.state() != State::Deleted;
    repair(service, record.id(), &[Part::ProviderAccount], is_unchanged).await?;
    Ok(service.store.read(record.id(), origin).await?.is_some_and(|fresh| fresh.auth_user_id().is_none()))
}

//! Finds where the store, the provider, the bindings and the timers disagree, and repairs what is safe.

mod inventory;
mod leftovers;

use std::collections::{BTreeSet, HashSet};

use futures_util::TryStreamExt;

use self::{inventory::Inventory, leftovers::Leftovers};
use crate::{
    backend::{
        identity::{Lookup, ProviderAccount},
        queue::{self, Payload},
    },
    model::{
        Code, Error, Result,
        caller::{Caller, Origin},
        id::UserId,
        query::{ListQuery, Selection},
        record::{EMAIL, Record, TIMER, USERNAME, login_key},
        state::State,
    },
    service::{
        Service,
        journal::{Expire, Intent, Part, marker, repair},
        users::{create::ProviderAccountOptions, expiry, register::register},
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    AccountWithoutRecord,
    AccountNotLinked,
    RecordWithoutAccount,
    AccountNamedTwice,
    AccountOfDeletedUser,
    AccountNotBlocked,
    BlockedOnlyAtProvider,
    EmailDiffers,
    UsernameDiffers,
    AttributesDiffer,
    BindingsDiffer,
    BindingWithoutRecord,
    ExpiredButNotBlocked,
    TimerDiffers,
}

impl Kind {
    /// Returns the words for a report.
    pub fn describe(self) -> &'static str {
        match self {
            Self::AccountWithoutRecord => "provider account that no record names",
            Self::AccountNotLinked => "provider account that was made for a record that does not name it",
            Self::RecordWithoutAccount => "record whose provider account does not exist",
            Self::AccountNamedTwice => "provider account that several records name",
            Self::AccountOfDeletedUser => "provider account of a DELETED user",
            Self::AccountNotBlocked => "provider account that should be blocked",
            Self::BlockedOnlyAtProvider => "provider account blocked at the provider only",
            Self::EmailDiffers => "provider account with another email",
            Self::UsernameDiffers => "provider account with another username",
            Self::AttributesDiffer => "provider account with other names or attributes",
            Self::BindingsDiffer => "bindings that differ from the roles",
            Self::BindingWithoutRecord => "binding for a subject that no record names",
            Self::ExpiredButNotBlocked => "expired user who is not blocked",
            Self::TimerDiffers => "expiry timer that is missing or wrong",
        }
    }
}

pub struct Drift {
    pub kind: Kind,
    pub user: Option<UserId>,
    pub account: Option<String>,
}

pub struct Survey {
    pub users: usize,
    pub drift: Vec<Drift>,
    /// What could not be compared, and why.
    pub unchecked: Vec<&'static str>,
}

impl Drift {
    /// Repairs the difference. Returns `None` if a person has to decide: nothing proves that the provider account is
    /// Muster's, or that a block may be lifted.
    pub async fn repair(&self, service: &Service) -> Option<Result<()>> {
        let user = self.user.as_ref()?;
        let part = match self.kind {
            Kind::ExpiredButNotBlocked => return Some(expiry::check(service, user).await.map(drop)),
            Kind::AccountNotLinked => {
                return Some(register(service, &Caller::system(), user, &ProviderAccountOptions::default()).await);
            }
            Kind::RecordWithoutAccount if self.account == marker::planned_account(service, user) => {
                Part::ProviderAccount
            }
            Kind::AccountOfDeletedUser => Part::ProviderAccount,
            Kind::AccountNotBlocked => Part::Access,
            Kind::EmailDiffers => Part::Email,
            Kind::UsernameDiffers => Part::Username,
            Kind::AttributesDiffer => Part::Attributes,
            Kind::BindingsDiffer => Part::Roles,
            Kind::TimerDiffers => Part::Timer,
            _ => return None,
        };
        let still_needed = |record: &Record| match part {
            Part::ProviderAccount => (record.state() == State::Deleted) == (self.kind == Kind::AccountOfDeletedUser),
            Part::Access => record.denial(service.now()).is_some(),
            _ => true,
        };
        let repaired = async {
            repair(service, user, &[part], still_needed).await?;
            self.check_profile_was_taken(service, user).await
        };
        Some(repaired.await)
    }

    /// A repair does not fail when the provider refuses a profile for good, so the provider account is read again.
    async fn check_profile_was_taken(&self, service: &Service, user: &UserId) -> Result<()> {
        let origin = &Origin::system();
        let (Kind::EmailDiffers | Kind::UsernameDiffers | Kind::AttributesDiffer, Some(id)) =
            (self.kind, &self.account)
        else {
            return Ok(());
        };
        if let Lookup::Found(account) = &service.identity.find(id, origin).await?
            && let Some(record) = &service.store.read(user, origin).await?
            && compare_account(service, record, account).any(|kind| kind == self.kind)
        {
            return Err(Error::new(Code::RefusedByProvider, "The identity provider refused; the log has its reason"));
        }
        Ok(())
    }
}

/// Compares every record with its projections, and changes nothing.
pub async fn survey(service: &Service) -> Result<Survey> {
    let origin = &Origin::system();
    let mut inventory = Inventory::take(service, origin).await?;
    let everyone = ListQuery::all(Selection::everyone());
    let mut documents = service.store.scan(&everyone, origin).await?;
    let mut users = 0;
    let mut named = HashSet::new();
    let mut shared = BTreeSet::new();
    let mut suspects = Vec::new();
    let mut has_unusable_ids = false;
    let mut leftovers = Leftovers::new(&inventory);
    while let Some(document) = documents.try_next().await? {
        let record = Record::from_stored(document)?;
        users += 1;
        if let Some(account) = record.auth_user_id().filter(|account| !named.insert((*account).to_owned())) {
            shared.insert(account.to_owned());
        }
        if !record.has_usable_id() {
            tracing::warn!(id = %record.id(), "a record cannot be found again by its _id");
            has_unusable_ids = true;
            continue;
        }
        leftovers.consider(service, &record, &inventory);
        if !compare(service, &record, &inventory).await?.is_empty() {
            suspects.push(record.id().clone());
        }
    }
    let unowned = |kind, account: &String| Drift { kind, user: None, account: Some(account.clone()) };
    let mut drift: Vec<Drift> = shared.iter().map(|account| unowned(Kind::AccountNamedTwice, account)).collect();
    for (user, account) in leftovers.confirm(service, &inventory, &named).await? {
        suspects.retain(|suspect| *suspect != user);
        named.insert(account.clone());
        drift.push(Drift { kind: Kind::AccountNotLinked, user: Some(user), account: Some(account) });
    }
    for user in suspects {
        // With two records there is no telling which is the truth.
        let found = confirm(service, user, &mut inventory).await?.into_iter();
        drift.extend(found.filter(|found| found.account.as_ref().is_none_or(|account| !shared.contains(account))));
    }
    let accounts = inventory.accounts.keys().map(|id| (Kind::AccountWithoutRecord, id));
    let subjects = inventory.bindings.iter().flatten().map(|(id, _)| (Kind::BindingWithoutRecord, id));
    for (kind, account) in accounts.chain(subjects).filter(|(_, account)| !named.contains(*account)) {
        let has_gone = kind == Kind::AccountWithoutRecord
            && matches!(service.identity.find(account, origin).await?, Lookup::Missing);
        if !has_gone && service.store.by_auth_user_id(account, origin).await?.is_none() {
            drift.push(unowned(kind, account));
        }
    }
    if has_unusable_ids {
        inventory.unchecked.push("records whose _id is not text of at most 256 bytes without control characters");
    }
    Ok(Survey { users, drift, unchecked: inventory.unchecked })
}

/// Lists lag and Muster may be serving, so a suspect is read afresh. One with a write under way is left to it.
async fn confirm(service: &Service, user: UserId, inventory: &mut Inventory) -> Result<Vec<Drift>> {
    let origin = &Origin::system();
    let busy = !queue::about(&service.db, vec![user.to_string()], Intent::KIND).await?.is_empty();
    if busy {
        return Ok(Vec::new());
    }
    let Some(record) = service.store.read(&user, origin).await? else { return Ok(Vec::new()) };
    if let Some(account) = record.auth_user_id() {
        inventory.refresh(service, account, origin).await?;
    }
    let drift = |kind| Drift { kind, user: Some(user.clone()), account: record.auth_user_id().map(str::to_owned) };
    Ok(compare(service, &record, inventory).await?.into_iter().map(drift).collect())
}

async fn compare(service: &Service, record: &Record, inventory: &Inventory) -> Result<Vec<Kind>> {
    let now = service.now();
    let mut kinds = Vec::new();
    let erased = service.is_erased(record);
    if record.is_expired(now) && !record.is_blocked() {
        kinds.push(Kind::ExpiredButNotBlocked);
    }
    if !timer_matches(service, record, inventory).await? {
        kinds.push(Kind::TimerDiffers);
    }
    let Some(id) = record.auth_user_id() else { return Ok(kinds) };
    match inventory.accounts.get(id) {
        Some(_) if erased => kinds.push(Kind::AccountOfDeletedUser),
        Some(account) => kinds.extend(compare_account(service, record, account)),
        None if record.state() == State::Deleted || inventory.may_lack_accounts => {}
        None => kinds.push(Kind::RecordWithoutAccount),
    }
    if let Some(bindings) = &inventory.bindings {
        let wanted = if erased { Vec::new() } else { record.roles() };
        if !bindings.get(id).map_or(wanted.is_empty(), |bound| bound.agree_with(&wanted)) {
            kinds.push(Kind::BindingsDiffer);
        }
    }
    Ok(kinds)
}

fn compare_account(service: &Service, record: &Record, account: &ProviderAccount) -> impl Iterator<Item = Kind> {
    let denied = record.denial(service.now()).is_some();
    let differs = |field: &str, theirs: &Option<String>| {
        record.text(field).is_some_and(|ours| theirs.as_deref().map(login_key) != Some(login_key(ours)))
    };
    let found = [
        (Kind::AccountNotBlocked, denied && !account.blocked),
        (Kind::BlockedOnlyAtProvider, !denied && account.blocked),
        (Kind::EmailDiffers, differs(EMAIL, &account.email)),
        (Kind::UsernameDiffers, account.username.is_some() && differs(USERNAME, &account.username)),
        (Kind::AttributesDiffer, !service.identity.has_attributes(account, record)),
    ];
    found.into_iter().filter(|(_, applies)| *applies).map(|(kind, _)| kind)
}

async fn timer_matches(service: &Service, record: &Record, inventory: &Inventory) -> Result<bool> {
    let due = record.expiration().filter(|at| *at > service.now());
    Ok(match (&service.timer, &inventory.timers, record.text(TIMER)) {
        (None, ..) if due.is_some() => queue::get(&service.db, &Expire::task_id(record.id())).await?.is_some(),
        (None, ..) => true,
        (Some(_), Some(pending), Some(timer)) if !record.is_expired(service.now()) => {
            pending.get(timer).map(|at| at.seconds()) == due.map(|at| at.seconds())
        }
        (Some(_), _, timer) => due.is_none() || timer.is_some(),
    })
}

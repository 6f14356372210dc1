//! The three ways in: a new user, a record for an existing account, and an account for an existing record.

use serde_json::Value;

use super::{account_patch::InitialAccount, visibility::changeable};
use crate::{
    backend::{
        db::Statement,
        identity::{Lookup, NewAccount},
        leases::LockKey,
        mail::parse_address,
        queue,
    },
    config::accounts::Notice,
    model::{
        Code, Error, Result,
        action::Action,
        caller::Caller,
        event::Event,
        group::GroupRules,
        id::{self, UserId},
        json::Object,
        query::Selection,
        record::{self, ACCOUNT, BLOCKED, Change, EMAIL, GROUP, Record, STATE, TIMER},
        secret::Secret,
        state::State,
        time::Time,
    },
    service::{
        Service,
        access::{lookup::refuse_others_addresses, password_policy::check_strength},
        core::mail_queue::{ResetMailTask, noticing},
        journal::{Goal, Made, Part, Write},
    },
};

/// How the provider account is to be made.
#[derive(Default)]
pub struct AccountOptions {
    pub password: Option<Secret>,
    pub connection: Option<String>,
    pub send_reset_mail: bool,
}

impl AccountOptions {
    /// Takes `password` and `connection` out of a request's body.
    pub fn take(service: &Service, body: &mut Object, send_reset_mail: bool) -> Result<Self> {
        let mut text = |field: &str| match body.shift_remove(field) {
            None | Some(Value::Null) => Ok(None),
            Some(Value::String(text)) => Ok(Some(text).filter(|text| !text.is_empty())),
            Some(_) => Err(Error::field(Code::InvalidUser, field, "must be a string")),
        };
        let password = text("password")?.filter(|_| !service.settings.users.ignore_supplied_passwords).map(Secret::new);
        Ok(Self { password, connection: text("connection")?, send_reset_mail })
    }

    fn check(&self, service: &Service) -> Result<()> {
        self.password.iter().try_for_each(|password| check_strength(service, "password", password))
    }
}

pub struct NewUser {
    pub fields: Object,
    /// `None` postpones the account.
    pub account: Option<AccountOptions>,
}

/// The name of the group that a new user's fields give.
pub fn group_of(fields: &Object) -> Result<&str> {
    fields
        .get(GROUP)
        .and_then(Value::as_str)
        .ok_or_else(|| Error::field(Code::InvalidUser, GROUP, "is required, as a string"))
}

/// Turns a caller's fields into a record that meets its group's rules and the domain rules.
pub fn draft(
    service: &Service,
    id: UserId,
    mut fields: Object,
    account: Option<&str>,
    rules: &GroupRules,
    actor: &str,
    now: Time,
) -> Result<Record> {
    let is_ours = |name: &str| (record::is_system(name) && name != STATE) || name == TIMER || name == ACCOUNT;
    if let Some(name) = fields.keys().find(|name| is_ours(name) || record::NEVER_STORED.contains(&name.as_str())) {
        let hint = if name == ACCOUNT { "; for an existing account use POST /users/with-id" } else { "" };
        return Err(Error::field(Code::FieldNotEditable, name, format!("cannot be given{hint}")));
    }
    if fields.get(STATE).is_some_and(|state| state.as_str().and_then(State::parse).is_none()) {
        return Err(Error::field(Code::InvalidUser, STATE, "must be PUBLIC, DRAFT, TRASH or DELETED"));
    }
    rules.fields.normalise(&mut fields);
    let record = Record::new(id, fields, actor, now).with(ACCOUNT, account.map(Into::into));
    rules.judge(record.fields())?;
    service.settings.accounts.addresses.check_record(None, &record)?;
    Ok(if record.is_expired(now) { record.with(BLOCKED, Some(true.into())) } else { record })
}

pub fn creation_event(record: &Record, caller: &Caller) -> Event {
    let fields = record.fields().keys().filter(|name| !record::is_system(name));
    Event::new(Action::UserCreated, record.id(), &caller.origin).changing(fields.cloned().collect())
}

/// What a record that has an account needs besides.
fn binding(service: &Service, record: &Record) -> Option<Part> {
    (service.rond.is_some() && !record.roles().is_empty()).then_some(Part::Roles)
}

pub async fn create(service: &Service, caller: &Caller, user: NewUser) -> Result<UserId> {
    create_as(service, caller, UserId::mint(service.now()), user, Vec::new()).await
}

/// `along_with` commits only if the user is created.
pub async fn create_as(
    service: &Service,
    caller: &Caller,
    id: UserId,
    mut user: NewUser,
    along_with: Vec<Statement>,
) -> Result<UserId> {
    let steps = async |write: &mut Write<'_>| {
        write.on_success = along_with;
        let rules = service.catalog.rules(group_of(&user.fields)?).await?;
        let erased =
            service.settings.users.hard_delete && user.fields.get(STATE).is_some_and(|s| s == State::Deleted.as_str());
        let mut options = user.account.filter(|_| !rules.group.auth_user_creation_disabled && !erased);
        options.iter().try_for_each(|options| options.check(service))?;
        let invited = plan_account(write, caller, &mut user.fields, &rules)?;
        options.iter_mut().for_each(|options| options.send_reset_mail |= invited);
        // Naming the account from the start saves a second write wherever the provider takes our id.
        let planned = options.as_ref().and_then(|_| service.identity.planned_id(id.as_str()));
        let record =
            draft(service, id.clone(), user.fields, planned.as_deref(), &rules, caller.origin.actor(), service.now())?;
        refuse_others_addresses(service, None, &record).await?;

        let mut parts = vec![Part::Record];
        parts.extend(record.expiration().map(|_| Part::Timer));
        if options.is_some() {
            parts.extend([Part::Account].into_iter().chain(binding(service, &record)));
            write.intent().made = Some(Made { marker: id.to_string(), profile: record.profile() });
        }
        write.lock_new().await?;
        write.announce(Goal::Create, parts, creation_event(&record, caller)).await?;
        let mut record = write.step(Part::Record, service.store.insert(&record, &caller.origin)).await?;
        if let Some(options) = &options {
            record = open_account(write, caller, record, id.as_str(), options).await?;
        }
        start_timer(write, record).await
    };
    Write::run(service, &id, &caller.origin, steps).await.map(|()| id).map_err(|error| error.during("creating user"))
}

/// Has what `fields` gives under `account` saved with the user. Says whether that is an invitation.
fn plan_account(write: &mut Write<'_>, caller: &Caller, fields: &mut Object, rules: &GroupRules) -> Result<bool> {
    let Some(initial) = InitialAccount::take(fields, rules)? else { return Ok(false) };
    let invited = initial.invite;
    if invited && fields.get(EMAIL).and_then(Value::as_str).is_none_or(|email| parse_address(email).is_err()) {
        return Err(Error::field(Code::InvalidUser, EMAIL, "must be an address that an invitation can be sent to"));
    }
    let statements = initial.statements(write.service, caller, write.user())?;
    write.on_success.extend(statements);
    Ok(invited)
}

async fn open_account(
    write: &mut Write<'_>,
    caller: &Caller,
    mut record: Record,
    marker: &str,
    options: &AccountOptions,
) -> Result<Record> {
    let (service, origin) = (write.service, &caller.origin);
    let blocked = record.denial(service.now()).is_some();
    let (profile, password, connection) = (&record.profile(), options.password.as_ref(), options.connection.as_deref());
    let account = NewAccount { marker, profile, password, connection, blocked };
    let account = write.step(Part::Account, service.identity.create(&account, origin)).await?;
    write.intent().account = Some(account.clone());
    if record.account() != Some(&account) {
        let change = Change::none(&record).with(ACCOUNT, Some(account.as_str().into()));
        record = write.step(Part::Record, service.store.update(&record, &change, origin)).await?;
    }
    bind_roles(write, caller, &record).await?;
    if options.send_reset_mail && !blocked && record.text(EMAIL).is_some() {
        let mail =
            ResetMailTask { user: record.id().clone(), connection: options.connection.clone(), origin: origin.clone() };
        write.on_success.push(queue::add(&mail, service.now())?);
    }
    if !blocked {
        // It reaches confirmed addresses only, so a user who signs up gets it later.
        write.on_success.extend(noticing(service, record.id(), Notice::Welcome, &[]));
    }
    Ok(record)
}

async fn bind_roles(write: &mut Write<'_>, caller: &Caller, record: &Record) -> Result<()> {
    match (&write.service.rond, record.account()) {
        (Some(rond), Some(account)) if write.plans(Part::Roles) => {
            write.step(Part::Roles, rond.grant(account, &record.roles(), &caller.origin)).await
        }
        _ => Ok(()),
    }
}

async fn start_timer(write: &mut Write<'_>, record: Record) -> Result<()> {
    if write.plans(Part::Timer) {
        write.schedule_expiry(&record)?;
        write.done([Part::Record, Part::Account, Part::Roles, Part::Access]);
        write.converge(record).await?;
    }
    Ok(())
}

/// Makes a record for an account that the provider already has.
pub async fn adopt(service: &Service, caller: &Caller, mut fields: Object) -> Result<UserId> {
    let (id, origin) = (UserId::mint(service.now()), &caller.origin);
    let steps = async |write: &mut Write<'_>| {
        let account = fields.shift_remove(ACCOUNT).and_then(|account| account.as_str().map(str::to_owned));
        let account = account.filter(|account| !account.is_empty());
        let account = account.ok_or_else(|| Error::field(Code::InvalidUser, ACCOUNT, "is required, as a string"))?;
        fields.shift_remove("connection");
        let rules = service.catalog.rules(group_of(&fields)?).await?;
        if plan_account(write, caller, &mut fields, &rules)? {
            let mail = ResetMailTask { user: id.clone(), connection: None, origin: origin.clone() };
            write.on_success.push(queue::add(&mail, service.now())?);
        }
        let record = draft(service, id.clone(), fields, Some(&account), &rules, origin.actor(), service.now())?;
        refuse_others_addresses(service, None, &record).await?;

        write.lock_new().await?;
        write.lease.take(LockKey::ProviderAccount(&account)).await?;
        if service.store.by_account(&account, origin).await?.is_some() {
            return Err(Error::duplicate("Another user already has this authUserId"));
        }
        let blocks = record.denial(service.now()).is_some();
        let was_open = match service.identity.find(&account, origin).await? {
            Lookup::Missing => {
                return Err(Error::field(Code::UnknownAccount, ACCOUNT, "names no account at the identity provider"));
            }
            Lookup::Found(found) => !found.blocked,
            Lookup::Unknown if blocks => {
                let details = service.identity.details(&[&account], origin).await?;
                details.get(&account).is_some_and(|found| found.get(BLOCKED).is_none_or(|blocked| *blocked == false))
            }
            Lookup::Unknown => false,
        };
        let parts = [Some(Part::Record), binding(service, &record), record.expiration().map(|_| Part::Timer)];
        // An undo lifts the block only if the account is known to have been open.
        let parts = parts.into_iter().flatten().chain((blocks && was_open).then_some(Part::Access));
        write.intent().account = Some(account);
        write.announce(Goal::Adopt, parts, creation_event(&record, caller)).await?;
        let record = write.step(Part::Record, service.store.insert(&record, origin)).await?;
        bind_roles(write, caller, &record).await?;
        start_timer(write, record).await?;
        if blocks { write.shut_account().await } else { Ok(()) }
    };
    Write::run(service, &id, origin, steps).await.map(|()| id).map_err(|error| error.during("creating user"))
}

/// Makes the account of a user whose creation postponed it.
pub async fn register(service: &Service, caller: &Caller, id: &UserId, options: &AccountOptions) -> Result<()> {
    let steps = async |write: &mut Write<'_>| {
        options.check(service)?;
        write.lock().await?;
        let living = Selection { states: vec![State::Public, State::Draft, State::Trash], ..Selection::everyone() };
        let record = changeable(write, caller, &living).await?;
        check_registrable(&record, &*service.catalog.rules(record.group()).await?)?;
        // A fresh marker, so that nothing left over from an earlier attempt can touch the new account.
        let marker = id::mint(service.now());
        write.intent().made = Some(Made { marker: marker.clone(), profile: record.profile() });
        let parts = [Part::Record, Part::Account].into_iter().chain(binding(service, &record));
        let event = Event::new(Action::UserRegistered, id, &caller.origin).changing(vec![ACCOUNT.into()]);
        write.announce(Goal::Register, parts, event).await?;
        open_account(write, caller, record, &marker, options).await.map(drop)
    };
    Write::run(service, id, &caller.origin, steps).await.map_err(|error| error.during("registering user"))
}

pub fn check_registrable(record: &Record, rules: &GroupRules) -> Result<()> {
    if record.account().is_some() {
        return Err(Error::new(Code::AlreadyRegistered, "The user already has an account at the identity provider"));
    }
    if rules.group.auth_user_creation_disabled {
        let message = format!("Users of the group {} get no account: it has authUserCreationDisabled", record.group());
        return Err(Error::new(Code::AuthUserCreationDisabled, message));
    }
    Ok(())
}

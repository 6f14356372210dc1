//! Creates a user: a new one, or a record for a provider account that exists.

use serde_json::Value;

use super::account_patch::InitialAccount;
use crate::{
    backend::{
        db::Statement,
        identity::{Lookup, NewProviderAccount, Verification},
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
        id::UserId,
        json::Object,
        record::{self, AUTH_USER_ID, BLOCKED, Change, EMAIL, GROUP, Record, STATE, TIMER},
        secret::Secret,
        state::State,
        time::Time,
    },
    service::{
        Service,
        access::{lookup::refuse_taken_secondary_addresses, password_policy::check_strength},
        core::mail_queue::{ResetMailTask, notice_statement},
        journal::{Goal, Made, Part, Write, marker},
    },
};

/// How the provider account is to be made.
#[derive(Default)]
pub struct ProviderAccountOptions {
    pub password: Option<Secret>,
    pub connection: Option<String>,
    pub send_reset_mail: bool,
    pub verification: Verification,
}

impl ProviderAccountOptions {
    /// Takes `password` and `connection` out of a request's body.
    pub fn take(service: &Service, body: &mut Object) -> Result<Self> {
        let mut text = |field: &str| match body.shift_remove(field) {
            None | Some(Value::Null) => Ok(None),
            Some(Value::String(text)) => Ok(Some(text).filter(|text| !text.is_empty())),
            Some(_) => Err(Error::field(Code::InvalidUser, field, "must be a string")),
        };
        let supplied = text("password")?.map(Secret::new);
        let password = if service.settings.users.ignore_supplied_passwords { None } else { supplied };
        Ok(Self { password, connection: text("connection")?, ..Self::default() })
    }

    pub(super) fn check(&self, service: &Service) -> Result<()> {
        self.password.iter().try_for_each(|password| check_strength(service, "password", password))
    }
}

pub struct NewUser {
    pub fields: Object,
    /// `None` postpones the provider account.
    pub provider_account: Option<ProviderAccountOptions>,
}

/// Returns the name of the group that a new user's fields give.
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
    auth_user_id: Option<&str>,
    rules: &GroupRules,
    actor: &str,
    now: Time,
) -> Result<Record> {
    let is_ours = |name: &str| (record::is_system(name) && name != STATE) || name == TIMER || name == AUTH_USER_ID;
    if let Some(name) = fields.keys().find(|name| is_ours(name) || record::NEVER_STORED.contains(&name.as_str())) {
        let hint = if name == AUTH_USER_ID { "; for an existing account use POST /users/with-id" } else { "" };
        return Err(Error::field(Code::FieldNotEditable, name, format!("cannot be given{hint}")));
    }
    if fields.get(STATE).is_some_and(|state| state.as_str().and_then(State::parse).is_none()) {
        return Err(Error::field(Code::InvalidUser, STATE, "must be PUBLIC, DRAFT, TRASH or DELETED"));
    }
    rules.fields.normalise(&mut fields);
    let record = Record::new(id, fields, actor, now).with(AUTH_USER_ID, auth_user_id.map(Into::into));
    rules.validate(record.fields())?;
    service.settings.accounts.addresses.check_record(None, &record)?;
    Ok(if record.is_expired(now) { record.with(BLOCKED, Some(true.into())) } else { record })
}

/// Returns the audit event for a new record.
pub fn creation_event(record: &Record, caller: &Caller) -> Event {
    let fields = record.fields().keys().filter(|name| !record::is_system(name));
    Event::new(Action::UserCreated, record.id(), &caller.origin).changing(fields.cloned().collect())
}

/// What a record that has a provider account needs besides.
pub(super) fn binding(service: &Service, record: &Record) -> Option<Part> {
    (service.rond.is_some() && !record.roles().is_empty()).then_some(Part::Roles)
}

/// Makes an id of the type that the store has.
pub async fn new_id(service: &Service) -> Result<UserId> {
    let kind = service.store.id_kind().await.map_err(|error| error.during("creating user"))?;
    Ok(UserId::mint(service.now()).shaped_for(kind))
}

/// Gives a new user's fields the state of `MUSTER_DEFAULT_STATE`, unless they name one.
pub fn fill_in_state(service: &Service, fields: &mut Object) {
    fields.entry(STATE).or_insert_with(|| service.settings.users.default_state.as_str().into());
}

/// Creates a user's record and, unless that is postponed, their provider account.
pub async fn create(service: &Service, caller: &Caller, mut user: NewUser) -> Result<UserId> {
    fill_in_state(service, &mut user.fields);
    create_as(service, caller, new_id(service).await?, user, Vec::new()).await
}

/// Creates a user with an id that the caller has minted. `along_with` commits only if the user is created.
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
        let mut options = if rules.group.auth_user_creation_disabled || erased { None } else { user.provider_account };
        if let Some(options) = &options {
            options.check(service)?;
        }
        let invited = plan_account(write, caller, &mut user.fields, &rules)?;
        if let Some(options) = &mut options {
            options.send_reset_mail |= invited;
        }
        let marker = marker::for_new_user(service, &id);
        // Naming the provider account from the start saves a second write wherever the provider takes our id.
        let planned = options.as_ref().and_then(|_| service.identity.planned_id(&marker));
        let record =
            draft(service, id.clone(), user.fields, planned.as_deref(), &rules, caller.origin.actor(), service.now())?;
        refuse_taken_secondary_addresses(service, None, &record).await?;

        let mut parts = vec![Part::Record];
        parts.extend(record.expiration().map(|_| Part::Timer));
        if options.is_some() {
            parts.extend([Part::ProviderAccount].into_iter().chain(binding(service, &record)));
            write.intent().made = Some(Made { marker: marker.clone(), profile: record.profile() });
        }
        write.lock_new().await?;
        write.write_intent(Goal::Create, parts, creation_event(&record, caller)).await?;
        let mut record = write.step(Part::Record, service.store.insert(&record, &caller.origin)).await?;
        if let Some(options) = &options {
            record = create_provider_account(write, caller, record, &marker, options).await?;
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

pub(super) async fn create_provider_account(
    write: &mut Write<'_>,
    caller: &Caller,
    mut record: Record,
    marker: &str,
    options: &ProviderAccountOptions,
) -> Result<Record> {
    let service = write.service;
    let origin = &caller.origin;
    let blocked = record.denial(service.now()).is_some();
    let profile = &service.identity.profile(&record);
    let password = options.password.as_ref();
    let connection = options.connection.as_deref();
    let new = NewProviderAccount { marker, profile, password, connection, blocked, verification: options.verification };
    let may_have_leftover = write.intent().goal == Goal::Register && marker::is_own(marker, record.id());
    let create = async {
        match service.identity.create(&new, origin).await {
            Err(error) if error.code == Code::DuplicateUser && may_have_leftover => {
                marker::claim_leftover(service, record.id(), &new, origin).await?.ok_or(error)
            }
            made => made,
        }
    };
    let auth_user_id = write.step(Part::ProviderAccount, create).await?;
    write.intent().auth_user_id = Some(auth_user_id.clone());
    if record.auth_user_id() != Some(&auth_user_id) {
        let change = Change::none(&record).with(AUTH_USER_ID, Some(auth_user_id.as_str().into()));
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
        write.on_success.extend(notice_statement(service, record.id(), Notice::Welcome, &[]));
    }
    Ok(record)
}

async fn bind_roles(write: &mut Write<'_>, caller: &Caller, record: &Record) -> Result<()> {
    match (&write.service.rond, record.auth_user_id()) {
        (Some(rond), Some(auth_user_id)) if write.plans(Part::Roles) => {
            write.step(Part::Roles, rond.grant(auth_user_id, &record.roles(), &caller.origin)).await
        }
        _ => Ok(()),
    }
}

async fn start_timer(write: &mut Write<'_>, record: Record) -> Result<()> {
    if write.plans(Part::Timer) {
        write.schedule_expiry(&record)?;
        write.done([Part::Record, Part::ProviderAccount, Part::Roles, Part::Access]);
        write.converge(record).await?;
    }
    Ok(())
}

/// Makes a record for a provider account that the provider already has.
pub async fn adopt(service: &Service, caller: &Caller, mut fields: Object) -> Result<UserId> {
    fill_in_state(service, &mut fields);
    let id = new_id(service).await?;
    let origin = &caller.origin;
    let steps = async |write: &mut Write<'_>| {
        let auth_user_id =
            fields.shift_remove(AUTH_USER_ID).and_then(|auth_user_id| auth_user_id.as_str().map(str::to_owned));
        let auth_user_id = auth_user_id.filter(|auth_user_id| !auth_user_id.is_empty());
        let auth_user_id =
            auth_user_id.ok_or_else(|| Error::field(Code::InvalidUser, AUTH_USER_ID, "is required, as a string"))?;
        fields.shift_remove("connection");
        let rules = service.catalog.rules(group_of(&fields)?).await?;
        if plan_account(write, caller, &mut fields, &rules)? {
            let mail = ResetMailTask { user: id.clone(), connection: None, origin: origin.clone() };
            write.on_success.push(queue::add(&mail, service.now())?);
        }
        let record = draft(service, id.clone(), fields, Some(&auth_user_id), &rules, origin.actor(), service.now())?;
        refuse_taken_secondary_addresses(service, None, &record).await?;

        write.lock_new().await?;
        write.lease.take(LockKey::ProviderAccount(&auth_user_id)).await?;
        if service.store.by_auth_user_id(&auth_user_id, origin).await?.is_some() {
            return Err(Error::duplicate("Another user already has this authUserId"));
        }
        let blocks = record.denial(service.now()).is_some();
        let was_open = match service.identity.find(&auth_user_id, origin).await? {
            Lookup::Missing => {
                return Err(Error::field(
                    Code::UnknownAccount,
                    AUTH_USER_ID,
                    "names no account at the identity provider",
                ));
            }
            Lookup::Found(found) => !found.blocked,
            Lookup::Unknown if blocks => {
                let details = service.identity.details(&[&auth_user_id], origin).await?;
                details
                    .get(&auth_user_id)
                    .is_some_and(|found| found.get(BLOCKED).is_none_or(|blocked| *blocked == false))
            }
            Lookup::Unknown => false,
        };
        let parts = [Some(Part::Record), binding(service, &record), record.expiration().map(|_| Part::Timer)];
        // An undo lifts the block only if the provider account is known to have been open.
        let parts = parts.into_iter().flatten().chain((blocks && was_open).then_some(Part::Access));
        if let (Some(rond), Some(_)) = (&service.rond, binding(service, &record)) {
            write.intent().former_roles = rond.own_roles(&auth_user_id, origin).await?;
        }
        write.intent().auth_user_id = Some(auth_user_id);
        write.write_intent(Goal::Adopt, parts, creation_event(&record, caller)).await?;
        let record = write.step(Part::Record, service.store.insert(&record, origin)).await?;
        bind_roles(write, caller, &record).await?;
        start_timer(write, record).await?;
        if blocks { write.block_provider_account().await } else { Ok(()) }
    };
    Write::run(service, &id, origin, steps).await.map(|()| id).map_err(|error| error.during("creating user"))
}

//! A user's account as operators see it, and the login rules that they set in it.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{
    addresses::{self, Address},
    mail::noticing,
};
use crate::{
    backend::{
        db::Statement,
        leases::{Lease, LockKey},
        tables::{
            self,
            accounts::{self, Dormancy, Field},
            notes::{self, Note},
            throttles,
        },
    },
    config::accounts::Notice,
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, OperatorRole},
        event::Event,
        group::GroupRules,
        id::UserId,
        json::{self, Object},
        locale::Locale,
        query::Selection,
        record::Record,
        time::Time,
    },
    service::{
        Service,
        access::{
            last_root,
            pending_steps::{self, PendingTask},
        },
        users::{manageable, visible},
    },
};

const MAX_NOTE_CHARS: usize = 4000;
const MAX_NOTES: usize = 500;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Account {
    pub operator_role: Option<OperatorRole>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub login_valid_from: Option<Time>,
    pub require_password_change: bool,
    pub suspended: bool,
    #[schema(value_type = Option<String>)]
    pub locale: Option<Locale>,
    /// Why the user cannot log in until the email is confirmed, if that is so.
    pub awaiting_confirmation: Option<Dormancy>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub last_login: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub last_password_change: Option<Time>,
    /// The end of a lock-out after failed logins, from one network or from all.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub locked_until: Option<Time>,
    pub second_factor: bool,
    pub tasks: Vec<PendingTask>,
    pub addresses: Vec<Address>,
    pub notes: Vec<Note>,
}

/// A JSON merge patch: what is left out stays, and `null` clears.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct AccountPatch {
    /// Only a root may give this.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<OperatorRole>)]
    pub operator_role: Option<Option<OperatorRole>>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>, format = DateTime)]
    pub login_valid_from: Option<Option<Time>>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<bool>)]
    pub require_password_change: Option<Option<bool>>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<bool>)]
    pub suspended: Option<Option<bool>>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    pub locale: Option<Option<Locale>>,
    /// `null` lifts a lock-out.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    pub locked_until: Option<()>,
    /// Is added to the notes.
    pub note: Option<String>,
}

/// In a merge patch, `null` and absent differ.
fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// What a new user's `account` may hold.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct InitialAccount {
    /// The user must confirm the address and choose a password before anything else.
    #[serde(default)]
    pub invite: bool,
    #[schema(value_type = Option<String>, format = DateTime)]
    login_valid_from: Option<Time>,
    require_password_change: Option<bool>,
    suspended: Option<bool>,
    #[schema(value_type = Option<String>)]
    locale: Option<Locale>,
    note: Option<String>,
}

impl InitialAccount {
    /// Takes `account` out of a new user's fields, unless a schema has a field of that name.
    pub(in crate::service) fn take(fields: &mut Object, rules: &GroupRules) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Body {
            account: Option<InitialAccount>,
        }
        if rules.fields.get("account").is_some() {
            return Ok(None);
        }
        Ok(json::typed::<Body>(json!({ "account": fields.shift_remove("account") }))?.account)
    }

    pub(in crate::service) fn statements(
        self,
        service: &Service,
        caller: &Caller,
        id: &UserId,
    ) -> Result<Vec<Statement>> {
        service.require_lasting_storage()?;
        let patch = AccountPatch {
            login_valid_from: self.login_valid_from.map(Some),
            require_password_change: self.invite.then_some(true).or(self.require_password_change).map(Some),
            suspended: self.suspended.map(Some),
            locale: self.locale.map(Some),
            note: self.note,
            ..AccountPatch::default()
        };
        let mut statements = patch.writes(service, caller, id)?.1;
        if self.invite {
            service.settings.server.public_url()?;
            statements.push(accounts::set(id, Field::Dormancy(Some(Dormancy::Invitation))));
        }
        Ok(statements)
    }
}

impl AccountPatch {
    /// The names of the fields that are written, and the statements.
    fn writes(&self, service: &Service, caller: &Caller, id: &UserId) -> Result<(Vec<String>, Vec<Statement>)> {
        let fields = [
            ("loginValidFrom", self.login_valid_from.map(Field::LoginValidFrom)),
            (
                "requirePasswordChange",
                self.require_password_change.map(|on| Field::MustChangePassword(on == Some(true))),
            ),
            ("suspended", self.suspended.map(|on| Field::Suspended(on == Some(true)))),
            ("locale", self.locale.as_ref().map(|locale| Field::Locale(locale.as_ref()))),
        ];
        let writes = fields.into_iter().filter_map(|(name, field)| Some((name.to_owned(), accounts::set(id, field?))));
        let role = self.operator_role.map(|role| ("operatorRole".to_owned(), accounts::set_role(id, role)));
        let (mut names, mut statements): (Vec<_>, Vec<_>) = role.into_iter().chain(writes).unzip();
        if let Some(text) = &self.note {
            if text.trim().is_empty() || text.chars().count() > MAX_NOTE_CHARS {
                return Err(Error::field(
                    Code::InvalidBody,
                    "note",
                    format!("must have 1 to {MAX_NOTE_CHARS} characters"),
                ));
            }
            let note = Note { at: service.now(), author: caller.origin.actor().into(), text: text.clone() };
            statements.extend(notes::add(id, note));
            names.push("notes".into());
        }
        Ok((names, statements))
    }

    fn stops_a_root(&self, now: Time) -> bool {
        self.operator_role.is_some_and(|role| role != Some(OperatorRole::Root))
            || self.suspended == Some(Some(true))
            || self.login_valid_from.flatten().is_some_and(|start| start > now)
    }
}

/// What the limits on logins and codes know the user by. A further address counts as the primary.
fn throttle_subjects(user: &Record) -> Vec<String> {
    user.profile().login_keys().into_iter().chain([user.id().to_string()]).collect()
}

pub async fn read(service: &Service, caller: &Caller, id: &UserId) -> Result<Account> {
    let user = visible(service, caller, id, &Selection::everyone()).await?;
    let tables::accounts::Standing { role, account, .. } = accounts::standing(&service.db, id, None).await?;
    Ok(Account {
        operator_role: role,
        login_valid_from: account.login_valid_from,
        require_password_change: account.must_change_password,
        suspended: account.suspended,
        awaiting_confirmation: account.dormancy,
        last_login: account.last_login,
        last_password_change: account.password_changed_at,
        locked_until: throttles::held_until(&service.db, &throttle_subjects(&user), service.now()).await?,
        second_factor: account.has_second_factor,
        tasks: pending_steps::of(service, &user, &account),
        addresses: addresses::all(service, &user, &account).await?,
        notes: notes::list(&service.db, id).await?,
        locale: account.locale,
    })
}

pub async fn change(service: &Service, caller: &Caller, id: &UserId, patch: &AccountPatch) -> Result<Account> {
    if patch.operator_role.is_some() && caller.role != OperatorRole::Root {
        return Err(Error::new(Code::Forbidden, "Giving or taking an operator role needs the operator role root"));
    }
    service.require_lasting_storage()?;
    let (mut names, mut statements) = patch.writes(service, caller, id)?;
    let work = async |lease: &Lease| {
        lease.take(LockKey::User(id)).await?;
        let (user, before) = (manageable(service, caller, id).await?, accounts::state(&service.db, id).await?);
        if patch.stops_a_root(service.now()) {
            last_root::keep_a_root(service, lease, id).await?;
        }
        if patch.note.is_some() && notes::list(&service.db, id).await?.len() >= MAX_NOTES {
            return Err(Error::new(Code::LimitReached, format!("A user can have {MAX_NOTES} notes")));
        }
        if patch.locked_until.is_some() {
            caller.refuse_oneself(id, "lock-out")?;
            statements.push(throttles::lift(&throttle_subjects(&user)));
            names.push("lockedUntil".into());
        }
        if patch.require_password_change == Some(Some(true)) && !before.must_change_password {
            statements.extend(noticing(service, id, Notice::PasswordChangeRequired, &[]));
        }
        if patch.suspended == Some(Some(true)) && !before.suspended {
            statements.extend(noticing(service, id, Notice::AccountDisabled, &[]));
        }
        if !names.is_empty() {
            statements.push(lease.fence(LockKey::User(id)));
            let event = Event::new(Action::UserAccountUpdated, id, &caller.origin).changing(names);
            service.db.write(service.with_event(statements, &event)).await?;
        }
        Ok(())
    };
    service.with_lease(work).await?;
    read(service, caller, id).await
}

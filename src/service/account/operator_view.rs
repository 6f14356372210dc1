//! A user's account as operators see it, and the login rules that they set in it.

use serde::Serialize;
use utoipa::ToSchema;

use super::addresses::{self, Address};
use crate::{
    backend::{
        leases::{Lease, LockKey},
        tables::{
            self,
            accounts::{self, Unconfirmed},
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
        id::UserId,
        locale::Locale,
        query::Selection,
        record::Record,
        time::Time,
    },
    service::{
        Service,
        access::{
            last_root,
            pending_steps::{self, PendingStep},
        },
        core::mail_queue::notice_statement,
        users::{
            account_patch::AccountPatch,
            visibility::{manageable, visible},
        },
    },
};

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
    pub awaiting_confirmation: Option<Unconfirmed>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub last_login: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub last_password_change: Option<Time>,
    /// The end of a lock-out after failed logins, from one IP address or from all.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub locked_until: Option<Time>,
    pub second_factor: bool,
    pub tasks: Vec<PendingStep>,
    pub addresses: Vec<Address>,
    pub notes: Vec<Note>,
}

/// What the limits on logins and codes know the user by. A secondary address counts as the primary.
fn throttle_subjects(user: &Record) -> Vec<String> {
    user.profile().login_keys().into_iter().chain([user.id().to_string()]).collect()
}

/// Reads a user's account as an operator sees it.
pub async fn read(service: &Service, caller: &Caller, id: &UserId) -> Result<Account> {
    let user = visible(service, caller, id, &Selection::everyone()).await?;
    let tables::accounts::AccessState { role, account, .. } = accounts::access_state(&service.db, id, None).await?;
    Ok(Account {
        operator_role: role,
        login_valid_from: account.login_valid_from,
        require_password_change: account.must_change_password,
        suspended: account.suspended,
        awaiting_confirmation: account.unconfirmed,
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

/// Sets a user's operator role or login rules, adds a note, or lifts a lock-out.
pub async fn change(service: &Service, caller: &Caller, id: &UserId, patch: &AccountPatch) -> Result<Account> {
    if patch.operator_role.is_some() && caller.role != OperatorRole::Root {
        return Err(Error::new(Code::Forbidden, "Giving or taking an operator role needs the operator role root"));
    }
    service.require_lasting_storage()?;
    let (mut names, mut statements) = patch.writes(service, caller, id)?;
    let work = async |lease: &Lease| {
        lease.take(LockKey::User(id)).await?;
        let user = manageable(service, caller, id).await?;
        let before = accounts::state(&service.db, id).await?;
        if patch.stops_a_root(service.now()) {
            last_root::require_another_root(service, lease, id).await?;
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
            statements.extend(notice_statement(service, id, Notice::PasswordChangeRequired, &[]));
        }
        if patch.suspended == Some(Some(true)) && !before.suspended {
            statements.extend(notice_statement(service, id, Notice::AccountDisabled, &[]));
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

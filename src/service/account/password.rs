//! The ways in which a password is replaced: by a link, by its owner and by an operator.

use super::{reauthentication, remote_password::set_at_provider};
use crate::{
    backend::{
        db::Statement,
        identity::{Credential, Provider, no_provider_account},
        leases::{Lease, LockKey},
        tables::{
            accounts::{self, Field, Unconfirmed},
            addresses,
            links::{Purpose, spend_all},
            restricted, sso_links, throttles,
        },
    },
    config::accounts::Notice,
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
        id::UserId,
        record::{EMAIL, Record},
        secret::Secret,
    },
    service::{
        Service,
        access::{lookup::is_primary, password_policy, session::Session, token_check},
        core::{links, mail_queue::notice_statement},
        users::{unconfirmed::confirm_email_statements, visibility::manageable},
    },
};

pub(in crate::service) const NEW_PASSWORD: &str = "newPassword";
const GENERATED_CHARS: usize = 20;

/// Finds the user whom a set-password link is for. The link dies if their email has changed since it was sent.
pub async fn link_owner(service: &Service, token: &Secret, origin: &Origin) -> Result<Record> {
    let (link, user) = links::open(service, token, Purpose::SetPassword, origin).await?;
    if is_primary(&user, &link.address) { Ok(user) } else { Err(links::unknown()) }
}

/// Sets a password through a mailed link, and ends every session. The link is spent last, so it survives a failure.
pub async fn set_by_link(service: &Service, token: &Secret, password: &Secret, origin: &Origin) -> Result<()> {
    let work = async |lease: &Lease| {
        lease.take(LockKey::User(link_owner(service, token, origin).await?.id())).await?;
        let user = link_owner(service, token, origin).await?;
        set_after_mail_link(service, &user, password, origin).await
    };
    service.with_lease(work).await.map_err(|error: Error| error.during("setting the password"))
}

/// Sets the password of a user who has followed a mailed link, which also confirms their email. The caller holds the
/// user's lease.
pub(in crate::service) async fn set_after_mail_link(
    service: &Service,
    user: &Record,
    password: &Secret,
    origin: &Origin,
) -> Result<()> {
    let unconfirmed = accounts::state(&service.db, user.id()).await?.unconfirmed;
    password_policy::check_strength(service, NEW_PASSWORD, password)?;
    let mut also = service.event_statements(&Event::new(Action::UserPasswordSet, user.id(), &origin.of(user.id())));
    // Someone who signed up may well choose the same password again.
    if unconfirmed != Some(Unconfirmed::Signup) {
        password_policy::check_history(service, NEW_PASSWORD, user, password).await?;
    }
    if matches!(unconfirmed, None | Some(Unconfirmed::Recheck)) {
        also.extend(notice_statement(service, user.id(), Notice::PasswordChanged, &[]));
    }
    also.extend(
        unconfirmed.map(|unconfirmed| confirm_email_statements(service, user, unconfirmed, origin)).unwrap_or_default(),
    );
    also.push(throttles::lift(&user.profile().login_keys()));
    mark_email_verified(service, user).await?;
    let missing = |error: Error| if error.code == Code::NotRegistered { links::unknown() } else { error };
    replace(service, user, password, None, also, origin).await.map_err(missing)
}

/// Tells the provider that the user has followed a link mailed to their email.
pub(super) async fn mark_email_verified(service: &Service, user: &Record) -> Result<()> {
    match (user.auth_user_id(), user.text(EMAIL)) {
        (Some(auth_user_id), Some(email)) => service.identity.mark_email_verified(auth_user_id, email).await,
        _ => Ok(()),
    }
}

/// Sets the password and ends every session but the one that is spared. With the built-in provider it is one write.
async fn replace(
    service: &Service,
    user: &Record,
    password: &Secret,
    spared: Option<(&Session, &Credential)>,
    also: Vec<Statement>,
    origin: &Origin,
) -> Result<()> {
    let id = user.id();
    let account = user.auth_user_id().ok_or_else(no_provider_account)?;
    let full_session = spared.filter(|(session, _)| session.restricted.is_none());
    let mut statements = match &service.identity {
        Provider::Local(builtin) => {
            let kept = match full_session {
                Some((_, credential)) => Some(builtin.session_id(credential).await?),
                None => None,
            };
            let history = service.settings.accounts.passwords.history;
            let mut statements = builtin.set_password_statements(account, password, history).await?;
            statements.push(builtin.end_sessions_statement(account, kept.as_deref()));
            statements
        }
        Provider::Remote(remote) => vec![set_at_provider(service, &**remote, id, account, password, origin).await?],
    };
    let now = service.now();
    statements.extend([
        accounts::end_tokens(id, now),
        accounts::set(id, Field::PasswordChangedAt(now)),
        accounts::set(id, Field::MustChangePassword(false)),
        spend_all(id.as_str(), Purpose::SetPassword, now),
        // Whoever had the old password may have prepared a way back in.
        addresses::remove_pending(id),
    ]);
    statements.extend(spared.is_none().then(|| sso_links::remove_all(id)));
    statements.extend(spared.and_then(|(session, credential)| match session.restricted {
        Some(_) => Some(restricted::spare(credential.secret(), id)),
        None if service.identity.is_local() => None,
        None => Some(session.spare_statement(credential.secret(), now)),
    }));
    service.db.write([statements, also].concat()).await?;
    service.wake_workers();
    Ok(())
}

/// Changes the user's own password, given the current one. The session that asks goes on, and all others end.
pub async fn change(
    service: &Service,
    credential: &Credential,
    current: &Secret,
    new: &Secret,
    origin: &Origin,
) -> Result<()> {
    let work = async |lease: &Lease| {
        let id = token_check::authenticate_allowing_restricted(service, credential, origin).await?.record.id().clone();
        password_policy::count_own_change(service, &id).await?;
        lease.take(LockKey::User(&id)).await?;
        let session = token_check::authenticate_allowing_restricted(service, credential, origin).await?;
        let user = &session.record;
        let account = &session.access_state.account;
        let origin = &origin.of(session.record.id());
        session.refuse_impersonator(service)?;
        if account.must_change_password || account.suspended {
            session.require_code_shown()?;
        } else {
            session.require_full_session(service)?;
        }
        if !account.must_change_password && !password_policy::may_choose(service, user) {
            return Err(Error::new(Code::PasswordChangeDenied, "Users of this group cannot change their password"));
        }
        password_policy::check_strength(service, NEW_PASSWORD, new)?;
        reauthentication::check_password(service, &session, current, origin).await?;
        if current == new {
            return Err(password_policy::reused(NEW_PASSWORD));
        }
        password_policy::check_history(service, NEW_PASSWORD, user, new).await?;
        let mut also = service.event_statements(&Event::new(Action::UserPasswordChanged, user.id(), origin));
        also.extend(notice_statement(service, user.id(), Notice::PasswordChanged, &[]));
        replace(service, user, new, Some((&session, credential)), also, origin).await
    };
    service.with_lease(work).await.map_err(|error: Error| error.during("changing the password"))
}

/// A password that an operator sets.
pub struct Assignment {
    /// Without one, it is generated.
    pub password: Option<Secret>,
    /// The user must replace it at their next login.
    pub require_change: bool,
}

/// Sets a user's password and ends their sessions. Returns the password if it was generated.
pub async fn assign(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    Assignment { password, require_change }: Assignment,
) -> Result<Option<Secret>> {
    caller.refuse_oneself(id, "password")?;
    if require_change {
        service.require_lasting_storage()?;
    }
    let generated = Secret::random_password(GENERATED_CHARS.max(service.settings.accounts.passwords.min_chars));
    let chosen = password.as_ref().unwrap_or(&generated);
    password_policy::check_strength(service, "password", chosen)?;
    let work = async |lease: &Lease| {
        lease.take(LockKey::User(id)).await?;
        let user = manageable(service, caller, id).await?;
        let mut also = service.event_statements(&Event::new(Action::UserPasswordAssigned, id, &caller.origin));
        also.push(accounts::set(id, Field::MustChangePassword(require_change)));
        also.extend(notice_statement(service, id, Notice::PasswordChanged, &[]));
        replace(service, &user, chosen, None, also, &caller.origin).await
    };
    service.with_lease(work).await.map_err(|error: Error| error.during("setting the password"))?;
    Ok(password.is_none().then_some(generated))
}

//! What a new password must be like.

use std::time::Duration;

use crate::{
    backend::{identity::Provider, tables::throttles::Throttle},
    model::{Code, Error, Result, common_passwords, id::UserId, record::Record, secret::Secret},
    service::Service,
};

pub const MAX_PASSWORD_BYTES: usize = 1024;

/// Refuses a password that is too long to hash.
pub fn check_length(password: &Secret) -> Result<()> {
    check_size("password", password)
}

fn check_size(field: &str, password: &Secret) -> Result<()> {
    if password.expose().len() > MAX_PASSWORD_BYTES {
        return Err(Error::field(Code::InvalidBody, field, format!("may take at most {MAX_PASSWORD_BYTES} bytes")));
    }
    Ok(())
}

/// Refuses a new password that is too short, too long or common. `field` names it in errors.
pub fn check_strength(service: &Service, field: &str, password: &Secret) -> Result<()> {
    check_size(field, password)?;
    let policy = &service.settings.accounts.passwords;
    let text = password.expose();
    if text.chars().count() < policy.min_chars {
        return Err(Error::field(
            Code::WeakPassword,
            field,
            format!("must have at least {} characters", policy.min_chars),
        ));
    }
    if policy.refuse_common && common_passwords::is_common(text) {
        return Err(Error::field(Code::WeakPassword, field, "is among the most common passwords"));
    }
    Ok(())
}

/// Returns the error for a password that the user has had recently.
pub fn reused(field: &str) -> Error {
    Error::field(Code::PasswordReused, field, "must differ from the recent passwords of this account")
}

/// Refuses one of the user's recent passwords. With a remote provider Muster keeps no hashes, so any passes.
pub async fn check_history(service: &Service, field: &str, user: &Record, password: &Secret) -> Result<()> {
    let (Provider::Local(builtin), Some(account)) = (&service.identity, user.auth_user_id()) else { return Ok(()) };
    match builtin.used_recently(account, password, service.settings.accounts.passwords.history).await? {
        true => Err(reused(field)),
        false => Ok(()),
    }
}

/// Says whether the user's group lets them choose a password when none is asked of them.
pub fn may_choose(service: &Service, user: &Record) -> bool {
    !service.settings.accounts.passwords.fixed_groups.iter().any(|group| group == user.group())
}

/// Limits how often users change their own account. A change holds the user's lease, and users must not be able to keep
/// an operator's block waiting for it.
pub(in crate::service) async fn count_own_change(service: &Service, user: &UserId) -> Result<()> {
    const PER_MINUTE: i64 = 30;
    let throttle = Throttle::new(&format!("own changes of {user}"), PER_MINUTE, Duration::from_secs(60));
    service
        .count_attempt(&[throttle], Code::TooManyAttempts, "Too many changes to this account; try again in a minute")
        .await
}

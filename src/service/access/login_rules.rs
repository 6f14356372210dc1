//! The rules that every login and every token must meet, whatever the provider.

use crate::{
    backend::tables::accounts::{AccessState, AccountState},
    model::{
        Code, Error, Result,
        record::{Denial, Record},
        time::Time,
    },
};

/// Refuses a user who is blocked, expired, not public, unconfirmed or not yet valid.
pub(in crate::service) fn check_login_rules(user: &Record, access_state: &AccessState, now: Time) -> Result<()> {
    if let Some(denial) = user.denial(now).or(access_state.losing_access.then_some(Denial::Blocked)) {
        return Err(denial.into());
    }
    if access_state.account.unconfirmed.is_some() {
        return Err(Error::new(Code::EmailNotVerified, "Follow the link that was mailed to confirm the address"));
    }
    match access_state.account.login_valid_from.filter(|start| now < *start) {
        Some(start) => Err(Error::new(Code::AccountNotYetValid, format!("This account can be used from {start}"))),
        None => Ok(()),
    }
}

/// Returns the error for a user who must complete their pending steps first.
pub(in crate::service) fn steps_pending(account: &AccountState) -> Error {
    if account.suspended {
        return Error::new(Code::AccountSuspended, "This account is suspended; it can only change its password");
    }
    Error::new(Code::TasksPending, "Complete the pending steps at /account/tasks, then finish or log in again")
}

//! The rules that every login and every token must meet, whatever the provider.

use crate::{
    backend::tables::accounts::{AccountState, Standing},
    model::{
        Code, Error, Result,
        record::{Denial, Record},
        time::Time,
    },
};

/// The rules for every login and every token, whatever the provider.
pub(in crate::service) fn check_rules(user: &Record, standing: &Standing, now: Time) -> Result<()> {
    if let Some(denial) = user.denial(now).or(standing.losing_access.then_some(Denial::Blocked)) {
        return Err(denial.into());
    }
    if standing.account.dormancy.is_some() {
        return Err(Error::new(Code::EmailNotVerified, "Follow the link that was mailed to confirm the address"));
    }
    match standing.account.login_valid_from.filter(|start| now < *start) {
        Some(start) => Err(Error::new(Code::AccountNotYetValid, format!("This account can be used from {start}"))),
        None => Ok(()),
    }
}

pub(in crate::service) fn refuse_tasks(account: &AccountState) -> Error {
    if account.suspended {
        return Error::new(Code::AccountSuspended, "This account is suspended; it can only change its password");
    }
    Error::new(Code::TasksPending, "Complete the tasks at /account/tasks, then finish or log in again")
}

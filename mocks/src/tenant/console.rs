//! A test's direct access to a tenant.

use jiff::Timestamp;
use serde_json::json;

use super::{DeniedBy, Refusal, SharedTenant, User};
use crate::{Account, Mock, PasswordMail, Provider};

pub(crate) trait HasTenant: Mock {
    fn tenant(&self) -> &SharedTenant;
}

/// What Auth0 and auth0-client offer beyond [`Provider`].
pub trait Auth0Tenant: Provider {
    /// Has an Action or a Rule deny the account's logins and refreshes from now on.
    fn deny_logins(&self, id: &str, by: DeniedBy, reason: &str);

    /// Lets searches see every write so far.
    fn catch_up_search(&self);

    /// Runs the import jobs that are waiting.
    fn finish_imports(&self);

    /// Ends the waiting import jobs as `failed`.
    fn fail_imports(&self);

    /// How many imports were set to mail the tenant's owners.
    fn completion_mails(&self) -> usize;
}

impl<T: HasTenant> Auth0Tenant for T {
    fn deny_logins(&self, id: &str, by: DeniedBy, reason: &str) {
        self.tenant().lock().logins.denials.insert(id.to_owned(), Refusal::Denied { by, reason: reason.to_owned() });
    }

    fn catch_up_search(&self) {
        self.tenant().lock().search.catch_up(Timestamp::MAX);
    }

    fn finish_imports(&self) {
        self.tenant().lock().run_jobs(true);
    }

    fn fail_imports(&self) {
        self.tenant().lock().fail_jobs();
    }

    fn completion_mails(&self) -> usize {
        self.tenant().lock().completion_mails
    }
}

fn account(user: &User) -> Account {
    let text = |field| user.text(field).map(str::to_owned);
    Account {
        id: user.id().to_owned(),
        email: text("email"),
        username: text("username"),
        name: text("name"),
        blocked: user.is_blocked(),
        email_verified: user.profile["email_verified"] == true,
        password: user.password.clone(),
        raw: user.profile.clone(),
    }
}

impl SharedTenant {
    /// What a test sets up is taken to have happened long ago, so searches see it at once.
    fn settle(&self, user: User) {
        let mut tenant = self.lock();
        assert!(tenant.directory.clash(&user).is_none(), "the email of {} is taken", user.profile);
        tenant.save(user);
        tenant.search.catch_up(Timestamp::MAX);
    }

    fn edit(&self, id: &str, change: impl FnOnce(&mut User)) {
        let mut user = self.lock().user(id).expect("the account must exist").clone();
        change(&mut user);
        self.settle(user);
    }
}

impl<T: HasTenant> Provider for T {
    fn accounts(&self) -> Vec<Account> {
        self.tenant().lock().directory.all().map(account).collect()
    }

    fn add_account(&self, email: &str, password: &str) -> String {
        let tenant = self.tenant().lock();
        let user =
            tenant.draft(&tenant.options.default_connection().name, &json!({ "email": email, "password": password }));
        drop(tenant);
        let id = user.id().to_owned();
        self.tenant().settle(user);
        id
    }

    fn set_blocked(&self, id: &str, blocked: bool) {
        self.tenant().edit(id, |user| user.profile["blocked"] = blocked.into());
    }

    fn set_email(&self, id: &str, email: &str) {
        self.tenant().edit(id, |user| user.profile["email"] = email.to_lowercase().into());
    }

    fn set_password(&self, id: &str, password: &str) {
        self.tenant().edit(id, |user| user.password = Some(password.to_owned()));
    }

    fn remove_account(&self, id: &str) {
        let mut tenant = self.tenant().lock();
        tenant.user(id).map(drop).and_then(|()| tenant.delete(id)).expect("the account must exist");
        tenant.search.catch_up(Timestamp::MAX);
    }

    fn sessions(&self, id: &str) -> usize {
        self.tenant().lock().logins.count(id)
    }

    fn verification_mails(&self) -> Vec<String> {
        self.tenant().lock().verification_mails.clone()
    }

    fn password_mails(&self) -> Vec<PasswordMail> {
        self.tenant().lock().password_mails.clone()
    }
}

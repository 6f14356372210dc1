//! What the three identity providers have in common, so one test can run against each.

use serde_json::Value;

use crate::Mock;

#[derive(Clone, Debug, PartialEq)]
pub struct Account {
    pub id: String,
    pub email: Option<String>,
    pub username: Option<String>,
    pub name: Option<String>,
    pub blocked: bool,
    pub email_verified: bool,
    pub password: Option<String>,
    /// The user as the provider's own API shows it.
    pub raw: Value,
}

/// A mail that invites a user to set a new password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PasswordMail {
    pub account_id: String,
    pub email: String,
}

/// These methods act as an administrator at the provider's own console would. They bypass the wire and the password
/// policy, and panic on an unknown id or a taken email.
pub trait Provider: Mock {
    /// Oldest first.
    fn accounts(&self) -> Vec<Account>;

    fn account(&self, id: &str) -> Option<Account> {
        self.accounts().into_iter().find(|account| account.id == id)
    }

    /// Makes an account that can log in, and returns its id.
    fn add_account(&self, email: &str, password: &str) -> String;

    fn set_blocked(&self, id: &str, blocked: bool);

    fn set_email(&self, id: &str, email: &str);

    fn set_password(&self, id: &str, password: &str);

    fn remove_account(&self, id: &str);

    /// How many logins of the account have not been revoked.
    fn sessions(&self, id: &str) -> usize;

    fn password_mails(&self) -> Vec<PasswordMail>;

    /// The addresses that were sent a verification mail.
    fn verification_mails(&self) -> Vec<String>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PasswordPolicy {
    pub min_length: usize,
    /// How many of lower case, upper case, digits and symbols must occur.
    pub min_classes: usize,
}

impl PasswordPolicy {
    pub const NONE: Self = Self { min_length: 1, min_classes: 0 };

    pub(crate) fn allows(self, password: &str) -> bool {
        let classes: [fn(char) -> bool; 4] =
            [char::is_lowercase, char::is_uppercase, char::is_numeric, |it| !it.is_alphanumeric()];
        let used = classes.into_iter().filter(|class| password.contains(class)).count();
        password.chars().count() >= self.min_length && used >= self.min_classes
    }
}

//! Queues mail. A link is made when its mail is sent, so the queue holds no secret.

use serde::{Deserialize, Serialize};

use super::service::Service;
use crate::{
    backend::{
        db::Statement,
        queue::{self, Payload},
    },
    config::accounts::Notice,
    model::{Result, caller::Origin, id::UserId, locale::Locale},
};

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UserMail {
    /// A link to set a password, worded as an invitation for a user who has yet to accept one.
    SetPassword,
    Confirm {
        address: String,
    },
    /// Somebody has tried to sign up with the user's address.
    AlreadyRegistered {
        address: String,
    },
    /// To somebody who tried to sign up with the user's username.
    UsernameTaken {
        address: String,
        locale: Option<Locale>,
    },
    PrimaryChanged {
        old: String,
    },
    /// Without `to`, it goes to each address that is used for notices.
    Notice {
        notice: Notice,
        fields: Vec<String>,
        to: Option<String>,
    },
}

#[derive(Serialize, Deserialize)]
pub struct MailTask {
    pub user: UserId,
    #[serde(rename = "letter")]
    pub mail: UserMail,
}

impl Payload for MailTask {
    const KIND: &'static str = "mail";

    fn subject(&self) -> &str {
        self.user.as_str()
    }
}

/// Returns the statement that queues a mail to a user.
pub fn enqueue_mail_statement(service: &Service, user: &UserId, mail: UserMail) -> Result<Statement> {
    queue::add(&MailTask { user: user.clone(), mail }, service.now())
}

/// Queues a mail to a user, and commits `along_with` in the same write.
pub async fn enqueue_mail(service: &Service, user: &UserId, mail: UserMail, along_with: Vec<Statement>) -> Result<()> {
    service.db.write([along_with, vec![enqueue_mail_statement(service, user, mail)?]].concat()).await?;
    service.wake_workers();
    Ok(())
}

/// Returns the statement that queues a notice, or `None` if that notice is switched off.
pub fn notice_statement(service: &Service, user: &UserId, notice: Notice, fields: &[String]) -> Option<Statement> {
    if !service.settings.accounts.notices.contains(&notice) {
        return None;
    }
    let mail = UserMail::Notice { notice, fields: fields.to_vec(), to: None };
    let task = MailTask { user: user.clone(), mail };
    let now = service.now();
    // A new expiration date replaces the reminder of the old one.
    let queued = match notice {
        Notice::ExpiryApproaching => queue::put(&format!("expiry-notice:{user}"), &task, now, now),
        _ => queue::add(&task, now),
    };
    queued.ok()
}

/// The link is made when the mail is sent, so the queue holds no secret.
#[derive(Serialize, Deserialize)]
pub struct ResetMailTask {
    pub user: UserId,
    pub connection: Option<String>,
    pub origin: Origin,
}

impl Payload for ResetMailTask {
    const KIND: &'static str = "reset_mail";

    fn subject(&self) -> &str {
        self.user.as_str()
    }
}

//! Sends the mail that `core/mail_queue.rs` has queued, to the user as they are by then.

use serde_json::{Value, json};

use super::addresses;
use crate::{
    backend::{
        db::Statement,
        queue::Task,
        tables::{
            self,
            accounts::{self, AccountState, Unconfirmed},
        },
    },
    config::accounts::Notice,
    model::{
        Result,
        caller::Origin,
        record::{EMAIL, Record},
    },
    service::{
        Service,
        access::lookup::is_primary,
        core::{
            links::{self, Kind},
            mail_queue::{MailTask, UserMail, enqueue_mail_statement},
            tasks::TaskOutcome,
        },
        users::unconfirmed::SignupTimeout,
    },
};

impl MailTask {
    /// Sends the mail, unless the user is gone or it no longer applies.
    pub async fn run(&self, service: &Service, task: &Task) -> Result<TaskOutcome> {
        let Some(user) = service.store.read(&self.user, &Origin::system()).await? else { return Ok(TaskOutcome::Done) };
        let recipient = Recipient::to(service, &user).await?;
        let sent = match &self.mail {
            UserMail::SetPassword => recipient.password_link().await,
            UserMail::Confirm { address } => recipient.confirmation(address).await,
            UserMail::AlreadyRegistered { address } => recipient.send("already_registered", address, json!({})).await,
            UserMail::UsernameTaken { address, locale } => {
                let mail = service.templates.mail("username_taken", locale.as_ref(), address, json!({}))?;
                service.mailer.send(mail, service.now()).await
            }
            // The change that this was queued ahead of has not happened.
            UserMail::PrimaryChanged { old } if is_primary(&user, old) => Ok(()),
            UserMail::PrimaryChanged { old } => {
                recipient.send("address_changed", old, json!({ "newEmail": user.text(EMAIL) })).await
            }
            UserMail::Notice { notice, fields, to: Some(to) } => recipient.notice(*notice, fields, to).await,
            UserMail::Notice { notice, fields, to: None } => return recipient.distribute(*notice, fields, task).await,
        };
        sent.map(|()| TaskOutcome::Done)
    }
}

/// Writes to one user, as that user now is.
pub struct Recipient<'a> {
    service: &'a Service,
    user: &'a Record,
    pub account: AccountState,
}

impl<'a> Recipient<'a> {
    /// Loads what is needed to write to a user.
    pub async fn to(service: &'a Service, user: &'a Record) -> Result<Self> {
        Ok(Self { service, user, account: accounts::state(&service.db, user.id()).await? })
    }

    async fn send(&self, template: &str, to: &str, mut values: Value) -> Result<()> {
        let name = ["displayName", "name", "givenName"].into_iter().find_map(|field| self.user.text(field));
        values["name"] = name.unwrap_or_default().replace(char::is_control, " ").into();
        let mail = self.service.templates.mail(template, self.account.locale.as_ref(), to, values)?;
        self.service.mailer.send(mail, self.service.now()).await
    }

    async fn send_link(&self, template: &str, kind: Kind, to: &str, along_with: Vec<Statement>) -> Result<()> {
        let link = links::issue(self.service, kind, self.user.id().as_str(), to, along_with).await?;
        let minutes = kind.lifetime(self.service).as_secs() / 60;
        let values =
            json!({ "link": link.expose(), "minutes": minutes, "choosesPassword": self.account.must_change_password });
        self.send(template, to, values).await
    }

    /// Mails a link to set a password, worded as an invitation if the user has yet to accept one.
    pub async fn password_link(&self) -> Result<()> {
        let Some(email) = self.user.text(EMAIL) else { return Ok(()) };
        match self.account.unconfirmed {
            Some(Unconfirmed::Invitation) => self.send_link("invitation", Kind::Invitation, email, Vec::new()).await,
            _ => self.send_link("set_password", Kind::SetPassword, email, Vec::new()).await,
        }
    }

    /// What waits for the confirmation waits as long as the link lasts, however late the mail goes out.
    async fn confirmation(&self, address: &str) -> Result<()> {
        let service = self.service;
        let id = self.user.id();
        if !is_primary(self.user, address) {
            let found = addresses::find(service, id, address).await?;
            if found.is_none_or(|other| other.pending_until.is_none()) {
                return Ok(());
            }
            let keep = tables::addresses::keep_pending(id, address, service.now() + Kind::Confirm.lifetime(service));
            return self.send_link("confirm_address", Kind::Confirm, address, vec![keep]).await;
        }
        match self.account.unconfirmed {
            None => Ok(()),
            Some(Unconfirmed::Invitation) => self.password_link().await,
            Some(Unconfirmed::Recheck) => self.send_link("confirm_address", Kind::Confirm, address, Vec::new()).await,
            Some(Unconfirmed::Signup) => {
                let timeout = SignupTimeout::schedule_statement(service, id)?;
                self.send_link("confirm_signup", Kind::Confirm, address, vec![timeout]).await
            }
        }
    }

    /// One task for each address, so that one which fails does not repeat the mail to the others.
    async fn distribute(&self, notice: Notice, fields: &[String], task: &Task) -> Result<TaskOutcome> {
        let service = self.service;
        let now = self.service.now();
        if notice == Notice::ExpiryApproaching {
            if self.user.denial(now).is_some() {
                return Ok(TaskOutcome::Done);
            }
            match self.user.expiration().map(|at| at - service.settings.accounts.expiry_notice_lead) {
                None => return Ok(TaskOutcome::Done),
                Some(due) if due > now => return Ok(TaskOutcome::Again(due)),
                Some(_) => {}
            }
        }
        let mut statements = vec![task.done()];
        let all = addresses::all(service, self.user, &self.account).await?;
        for entry in all.into_iter().filter(|entry| entry.confirmed && entry.uses.use_for_notices) {
            let mail = UserMail::Notice { notice, fields: fields.to_vec(), to: Some(entry.address) };
            // A user without an account has nothing to be told about.
            if self.user.auth_user_id().is_some() {
                statements.push(enqueue_mail_statement(service, self.user.id(), mail)?);
            }
        }
        service.db.write(statements).await?;
        Ok(TaskOutcome::Saved)
    }

    async fn notice(&self, notice: Notice, fields: &[String], to: &str) -> Result<()> {
        // Only the primary address can stand in for the password.
        if notice == Notice::PasswordChangeRequired && is_primary(self.user, to) {
            return self.send_link(notice.name(), Kind::SetPassword, to, Vec::new()).await;
        }
        self.send(notice.name(), to, json!({ "fields": fields, "expires": self.user.expiration() })).await
    }
}

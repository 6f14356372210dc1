//! Sends the mail that `core/mail_queue.rs` has queued, to the user as they are by then.

use serde_json::{Value, json};

use super::addresses;
use crate::{
    backend::{
        db::Statement,
        queue::Task,
        tables::{
            self,
            accounts::{self, AccountState, Dormancy},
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
            mail_queue::{Letter, LetterTask, posting},
            tasks::After,
        },
        users::unconfirmed::SignupTimeout,
    },
};

impl LetterTask {
    pub async fn run(&self, service: &Service, task: &Task) -> Result<After> {
        let Some(user) = service.store.read(&self.user, &Origin::system()).await? else { return Ok(After::Done) };
        let post = Post::to(service, &user).await?;
        let sent = match &self.letter {
            Letter::SetPassword => post.password_link().await,
            Letter::Confirm { address } => post.confirmation(address).await,
            Letter::AlreadyRegistered { address } => post.send("already_registered", address, json!({})).await,
            Letter::UsernameTaken { address, locale } => {
                let mail = service.templates.mail("username_taken", locale.as_ref(), address, json!({}))?;
                service.mailer.send(mail, service.now()).await
            }
            // The change that this was queued ahead of has not happened.
            Letter::PrimaryChanged { old } if is_primary(&user, old) => Ok(()),
            Letter::PrimaryChanged { old } => {
                post.send("address_changed", old, json!({ "newEmail": user.text(EMAIL) })).await
            }
            Letter::Notice { notice, fields, to: Some(to) } => post.notice(*notice, fields, to).await,
            Letter::Notice { notice, fields, to: None } => return post.distribute(*notice, fields, task).await,
        };
        sent.map(|()| After::Done)
    }
}

/// Writes to one user, as that user now is.
pub struct Post<'a> {
    service: &'a Service,
    user: &'a Record,
    pub account: AccountState,
}

impl<'a> Post<'a> {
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

    pub async fn password_link(&self) -> Result<()> {
        let Some(email) = self.user.text(EMAIL) else { return Ok(()) };
        match self.account.dormancy {
            Some(Dormancy::Invitation) => self.send_link("invitation", Kind::Invitation, email, Vec::new()).await,
            _ => self.send_link("set_password", Kind::SetPassword, email, Vec::new()).await,
        }
    }

    /// What waits for the confirmation waits as long as the link lasts, however late the mail goes out.
    async fn confirmation(&self, address: &str) -> Result<()> {
        let (service, id) = (self.service, self.user.id());
        if !is_primary(self.user, address) {
            let found = addresses::find(service, id, address).await?;
            if found.is_none_or(|other| other.pending_until.is_none()) {
                return Ok(());
            }
            let keep = tables::addresses::keep_pending(id, address, service.now() + Kind::Confirm.lifetime(service));
            return self.send_link("confirm_address", Kind::Confirm, address, vec![keep]).await;
        }
        match self.account.dormancy {
            None => Ok(()),
            Some(Dormancy::Invitation) => self.password_link().await,
            Some(Dormancy::Recheck) => self.send_link("confirm_address", Kind::Confirm, address, Vec::new()).await,
            Some(Dormancy::Signup) => {
                let timeout = SignupTimeout::scheduling(service, id)?;
                self.send_link("confirm_signup", Kind::Confirm, address, vec![timeout]).await
            }
        }
    }

    /// One task for each address, so that one which fails does not repeat the mail to the others.
    async fn distribute(&self, notice: Notice, fields: &[String], task: &Task) -> Result<After> {
        let (service, now) = (self.service, self.service.now());
        if notice == Notice::ExpiryApproaching {
            let expiration = self.user.expiration().filter(|_| self.user.denial(now).is_none());
            match expiration.map(|at| at - service.settings.accounts.expiry_notice_lead) {
                None => return Ok(After::Done),
                Some(due) if due > now => return Ok(After::Again(due)),
                Some(_) => {}
            }
        }
        let mut statements = vec![task.done()];
        let all = addresses::all(service, self.user, &self.account).await?;
        for entry in all.into_iter().filter(|entry| entry.confirmed && entry.uses.use_for_notices) {
            let letter = Letter::Notice { notice, fields: fields.to_vec(), to: Some(entry.address) };
            // A user without an account has nothing to be told about.
            if self.user.account().is_some() {
                statements.push(posting(service, self.user.id(), letter)?);
            }
        }
        service.db.write(statements).await?;
        Ok(After::Saved)
    }

    async fn notice(&self, notice: Notice, fields: &[String], to: &str) -> Result<()> {
        // Only the primary address can stand in for the password.
        if notice == Notice::PasswordChangeRequired && is_primary(self.user, to) {
            return self.send_link(notice.name(), Kind::SetPassword, to, Vec::new()).await;
        }
        self.send(notice.name(), to, json!({ "fields": fields, "expires": self.user.expiration() })).await
    }
}

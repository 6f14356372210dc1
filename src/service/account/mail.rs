//! The mail that Muster sends about an account. A link is made when its mail is sent, so the queue holds no secret.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{addresses, signup::SignupTimeout};
use crate::{
    backend::{
        db::Statement,
        queue::{self, Payload, Task},
        tables::{
            self,
            accounts::{self, AccountState, Dormancy},
        },
    },
    config::accounts::Notice,
    model::{
        Result,
        action::Action,
        caller::Origin,
        event::Event,
        id::UserId,
        locale::Locale,
        record::{EMAIL, EXPIRATION, Record},
    },
    service::{
        Service,
        access::lookup::is_primary,
        core::{
            links::{self, Kind},
            tasks::After,
        },
    },
};

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Letter {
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
pub struct LetterTask {
    pub user: UserId,
    pub letter: Letter,
}

impl Payload for LetterTask {
    const KIND: &'static str = "mail";

    fn subject(&self) -> &str {
        self.user.as_str()
    }
}

pub fn posting(service: &Service, user: &UserId, letter: Letter) -> Result<Statement> {
    queue::add(&LetterTask { user: user.clone(), letter }, service.now())
}

pub async fn post(service: &Service, user: &UserId, letter: Letter, along_with: Vec<Statement>) -> Result<()> {
    service.db.write([along_with, vec![posting(service, user, letter)?]].concat()).await?;
    service.wake_workers();
    Ok(())
}

/// Nothing, if the notice is switched off.
pub fn noticing(service: &Service, user: &UserId, notice: Notice, fields: &[String]) -> Option<Statement> {
    if !service.settings.accounts.notices.contains(&notice) {
        return None;
    }
    let letter = Letter::Notice { notice, fields: fields.to_vec(), to: None };
    let (task, now) = (LetterTask { user: user.clone(), letter }, service.now());
    // A new expiration date replaces the reminder of the old one.
    let queued = match notice {
        Notice::ExpiryApproaching => queue::put(&format!("expiry-notice:{user}"), &task, now, now),
        _ => queue::add(&task, now),
    };
    queued.ok()
}

/// The notices that a change of a record calls for.
pub fn following(service: &Service, event: &Event) -> Vec<Statement> {
    let about_the_change = match event.action {
        Action::UserBlocked | Action::UserExpired | Action::UserTrashed => Some(Notice::AccountDisabled),
        Action::UserUpdated if !event.fields.is_empty() => Some(Notice::ProfileChanged),
        _ => None,
    };
    let may_expire = [Action::UserPublished, Action::UserUnblocked].contains(&event.action)
        || event.fields.iter().any(|field| field == EXPIRATION);
    let notices = about_the_change.into_iter().chain(may_expire.then_some(Notice::ExpiryApproaching));
    notices.filter_map(|notice| noticing(service, &UserId::parse(&event.subject)?, notice, &event.fields)).collect()
}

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

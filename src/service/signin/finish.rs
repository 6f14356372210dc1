//! What a user who has proved who they are is given: a full session, or one that can only complete its tasks.

use std::time::Duration;

use crate::{
    backend::{
        db::Statement,
        identity::{Credential, Grant, Tokens, Wishes, no_account, wrong_credentials},
        tables::{
            accounts::{self, Field},
            restricted::{self, Restricted},
        },
    },
    model::{Code, Error, Result, action::Action, caller::Origin, event::Event, record::Record, secret::Secret},
    service::{
        Service,
        access::{pending_steps::PendingTask, token_check},
    },
};

/// Tells a restricted token from a provider's, so that it is never sent on to one.
pub(in crate::service) const RESTRICTED_PREFIX: &str = "muster_tasks_";
const RESTRICTED_TTL: Duration = Duration::from_secs(30 * 60);

pub struct Admission {
    pub grant: Grant,
    /// If there are any, the session is restricted.
    pub tasks: Vec<PendingTask>,
    /// A cookie is to outlast the browser.
    pub remember: bool,
}

pub(in crate::service) fn recording_login(service: &Service, user: &Record, origin: &Origin) -> Vec<Statement> {
    let event = Event::new(Action::UserLoggedIn, user.id(), &origin.of(user.id()));
    service.with_event(vec![accounts::set(user.id(), Field::LastLogin(service.now()))], &event)
}

/// With no tasks this needs the built-in provider. A guard in `along_with` says that the proof still holds.
pub(in crate::service) async fn admit(
    service: &Service,
    user: &Record,
    tasks: Vec<PendingTask>,
    wishes: &Wishes,
    mut along_with: Vec<Statement>,
    origin: &Origin,
) -> Result<Admission> {
    if tasks.is_empty() {
        along_with.extend(recording_login(service, user, origin));
        let account = user.account().ok_or_else(no_account)?;
        let grant = service.identity.local()?.open_session(account, wishes, origin, along_with).await?;
        return Ok(Admission { grant, tasks, remember: wishes.remember });
    }
    let (token, expires_at) = (Secret::random(RESTRICTED_PREFIX), service.now() + RESTRICTED_TTL);
    let needs_code = tasks.iter().any(|task| matches!(task, PendingTask::EnterCode));
    let session = Restricted { user: user.id().clone(), needs_code, wishes: wishes.clone() };
    along_with.extend([accounts::ensure(user.id()), restricted::insert(&token, &session, expires_at)?]);
    let event = Event::new(Action::UserLoggedInRestricted, user.id(), &origin.of(user.id()));
    service.db.write(service.with_event(along_with, &event)).await?;
    let grant = match wishes.cookie {
        true => Grant::Cookie { sid: token, expires_at },
        false => Grant::Tokens(Tokens { access: token, refresh: None, id: None, expires_at }),
    };
    Ok(Admission { grant, tasks, remember: false })
}

/// Exchanges a restricted session whose tasks are done for a full one.
pub async fn finish(service: &Service, credential: &Credential, origin: &Origin) -> Result<Admission> {
    service.identity.local()?;
    let session = token_check::recognise(service, credential, origin).await?;
    session.check_unrestricted_unless(service, session.tasks(service).is_empty())?;
    let full = || Error::new(Code::NotRestricted, "This is a full session already");
    let wishes = &session.restricted.as_ref().ok_or_else(full)?.wishes;
    let spent = restricted::remove(credential.secret()).guard(wrong_credentials);
    admit(service, &session.record, Vec::new(), wishes, vec![spent], origin).await
}

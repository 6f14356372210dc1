//! Sends many users the mail that asks for a new password.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use serde_json::json;

use super::{
    run::{Input, Run, failed},
    submit::submit_list,
    view::JobView,
};
use crate::{
    backend::{
        identity::Provider,
        jobs::{JobKind, Outcome},
        leases::{Lease, LockKey},
        mail::parse_address,
        queue,
        tables::accounts,
    },
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Acl, Caller},
        event::Event,
        json::Object,
        query::Selection,
        record::{AUTH_USER_ID, Record},
    },
    service::{Service, account::reset_mail::reset_address, core::mail_queue::ResetMailTask},
};

/// After this long a job lets another have a turn.
const TURN: Duration = Duration::from_secs(5);
const LOOKUPS_AT_ONCE: usize = 100;
/// How often a provider may fail on one user before the job moves on.
const TRIES_FOR_A_USER: i64 = 3;

/// Submits a job that mails each of these provider accounts a link to set a password.
pub async fn start(service: &Service, caller: &Caller, accounts: Vec<String>) -> Result<JobView> {
    submit_list(service, caller, JobKind::ChangePassword, accounts, Object::new()).await
}

/// Sends mails for one turn. Returns the pause before the next turn, if there is more to do.
pub(super) async fn run(run: &mut Run<'_>) -> Result<Option<Duration>> {
    let service = run.service;
    let Input { caller, .. } = run.input::<Object>()?;
    let turn = async |lease: &Lease| {
        if run.has_work() && !lease.try_take(LockKey::PasswordMails).await? {
            return Ok(Some(Duration::from_secs(1)));
        }
        take_turn(run, &caller).await?;
        Ok(run.has_work().then_some(Duration::ZERO))
    };
    service.with_lease(turn).await
}

async fn take_turn(run: &mut Run<'_>, caller: &Caller) -> Result<()> {
    let service = run.service;
    let began = Instant::now();
    let mut may_retry = run.task.attempts < TRIES_FOR_A_USER;
    while run.has_work() {
        let accounts = run.next_items(LOOKUPS_AT_ONCE).await?;
        let selection = Selection::everyone().and(json!({ AUTH_USER_ID: { "$in": accounts } }));
        let users = service
            .store
            .records(selection.within(&Acl { read_columns: None, ..caller.acl.clone() }), &caller.origin)
            .await?;
        let users: HashMap<&str, &Record> =
            users.iter().filter_map(|user| Some((user.auth_user_id()?, user))).collect();
        for auth_user_id in &accounts {
            if !run.has_work() || began.elapsed() > TURN {
                return Ok(());
            }
            // Saved after each mail, so that a kill repeats one at most.
            match send(service, caller, users.get(auth_user_id.as_str()).copied()).await {
                Ok(event) => {
                    run.advance(&[Outcome::Updated(auth_user_id.clone())], service.event_statements(&event)).await?
                }
                Err(error) if may_retry && error.retryable => return Err(error),
                Err(error) => run.advance(&[failed(auth_user_id, &error)], Vec::new()).await?,
            }
            may_retry = true;
        }
    }
    Ok(())
}

async fn send(service: &Service, caller: &Caller, user: Option<&Record>) -> Result<Event> {
    let user = user.ok_or_else(|| Error::new(Code::UserNotFound, "No user has this authUserId"))?;
    caller.check_may_change(user.id(), accounts::role(&service.db, user.id()).await?)?;
    parse_address(&reset_address(service, user, &caller.origin).await?.unwrap_or_default())?;
    let mail = ResetMailTask { user: user.id().clone(), connection: None, origin: caller.origin.clone() };
    let sent = mail.run(service).await;
    match (&service.identity, sent) {
        // Muster's own mail server is down: the queue keeps the mail until it is back.
        (Provider::Local(_), Err(error)) if error.retryable => {
            service.db.write(vec![queue::add(&mail, service.now())?]).await?
        }
        (Provider::Local(_), sent) => sent?,
        (Provider::Remote(_), sent) => {
            tokio::time::sleep(service.settings.bulk.password_mail_interval).await;
            sent?;
        }
    }
    Ok(Event::new(Action::UserPasswordResetRequested, user.id(), &caller.origin))
}

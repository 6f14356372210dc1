//! What follows every proof of identity: the login rules, the second factor, pending steps, and the session.

use std::time::Duration;

use http::StatusCode;

use super::{remote_tokens::mark_as_fresh, second_factor};
use crate::{
    backend::{
        db::Statement,
        identity::{Grant, SessionOptions, Tokens, no_provider_account},
        tables::{
            accounts::{self, AccessState, Field},
            restricted::{self, Restricted},
        },
    },
    model::{
        Code, Error, Result,
        action::Action,
        authentication::{Authentication, Method},
        caller::Origin,
        event::Event,
        record::{Denial, Record},
        secret::Secret,
    },
    service::{
        Service,
        access::{
            login_rules::check_login_rules,
            pending_steps::{self, PendingStep},
            session::Session,
            token_check::RESTRICTED_PREFIX,
        },
    },
};

const RESTRICTED_TTL: Duration = Duration::from_secs(30 * 60);

/// What a user has shown.
pub(super) struct Proof<'a> {
    pub authentication: Authentication,
    pub second_factor: SecondFactor<'a>,
    /// The provider account is blocked, whatever the record says.
    pub blocked_at_provider: bool,
    /// These commit with a session that Muster opens. A guard among them checks that the proof still holds.
    pub statements: Vec<Statement>,
    pub issued: Option<Issued<'a>>,
}

/// Where the code comes from, if the user has a second factor.
pub(super) enum SecondFactor<'a> {
    /// The request must bring it.
    InRequest(Option<&'a Secret>),
    /// The request had no place for it, so it becomes a pending step.
    Later,
    /// It has been shown already, or is the remote provider's business.
    Settled,
}

/// The session that a remote provider opened when it checked the password.
pub(super) struct Issued<'a> {
    pub grant: &'a Grant,
    pub session: &'a Session,
}

impl<'a> Proof<'a> {
    /// Makes a proof that has no statements and no session at a remote provider.
    pub fn new(authentication: Authentication, second_factor: SecondFactor<'a>) -> Self {
        Self { authentication, second_factor, blocked_at_provider: false, statements: Vec::new(), issued: None }
    }
}

/// What a login gives its client.
pub struct LoginOutcome {
    pub grant: Grant,
    /// If there are any, the session is restricted to completing them.
    pub pending_steps: Vec<PendingStep>,
    /// A cookie is to outlast the browser.
    pub remember: bool,
}

/// Turns a proof into a session: a full one, or a restricted one while steps are pending. Every login ends here.
pub(super) async fn finish_login(
    service: &Service,
    user: &Record,
    access_state: &AccessState,
    mut proof: Proof<'_>,
    session_options: &SessionOptions,
    origin: &Origin,
) -> Result<LoginOutcome> {
    check_login_rules(user, access_state, service.now())?;
    if proof.blocked_at_provider {
        return Err(Denial::Blocked.into());
    }
    let mut pending_steps = pending_steps::of(service, user, &access_state.account);
    if access_state.account.has_second_factor {
        match proof.second_factor {
            SecondFactor::InRequest(code) => {
                verify_code(service, user, code).await?;
                proof.authentication.methods.push(Method::Otp);
            }
            SecondFactor::Later => pending_steps = vec![PendingStep::EnterCode],
            SecondFactor::Settled => {}
        }
    }
    if pending_steps.is_empty() {
        let grant = open_full_session(service, user, proof, session_options, origin).await?;
        Ok(LoginOutcome { grant, pending_steps, remember: session_options.remember })
    } else {
        let grant = open_restricted_session(service, user, proof, &pending_steps, session_options, origin).await?;
        Ok(LoginOutcome { grant, pending_steps, remember: false })
    }
}

async fn verify_code(service: &Service, user: &Record, code: Option<&Secret>) -> Result<()> {
    let code = code.ok_or_else(|| Error::new(Code::OtpRequired, "Send a code of the second factor as otp"))?;
    second_factor::spend(service, user.id(), code, Vec::new()).await.map_err(|error| match error.code {
        Code::InvalidOtp => error.with_status(StatusCode::UNAUTHORIZED),
        _ => error,
    })
}

async fn open_full_session(
    service: &Service,
    user: &Record,
    proof: Proof<'_>,
    session_options: &SessionOptions,
    origin: &Origin,
) -> Result<Grant> {
    let mut statements = proof.statements;
    statements.push(accounts::set(user.id(), Field::LastLogin(service.now())));
    statements.extend(service.event_statements(&Event::new(Action::UserLoggedIn, user.id(), &origin.of(user.id()))));
    if let Some(Issued { grant, session }) = proof.issued {
        mark_as_fresh(service, session, grant.credential().secret(), grant.refresh_token()).await?;
        service.db.write_deferred(statements).await?;
        return Ok(grant.clone());
    }
    let account = user.auth_user_id().ok_or_else(no_provider_account)?;
    service.identity.local()?.open_session(account, &proof.authentication, session_options, origin, statements).await
}

async fn open_restricted_session(
    service: &Service,
    user: &Record,
    proof: Proof<'_>,
    pending_steps: &[PendingStep],
    session_options: &SessionOptions,
    origin: &Origin,
) -> Result<Grant> {
    let token = Secret::random(RESTRICTED_PREFIX);
    let expires_at = service.now() + RESTRICTED_TTL;
    let session = Restricted {
        user: user.id().clone(),
        needs_code: pending_steps.iter().any(|step| matches!(step, PendingStep::EnterCode)),
        session_options: session_options.clone(),
        authentication: proof.authentication,
    };
    let mut statements = proof.statements;
    statements.extend([accounts::ensure(user.id()), restricted::insert(&token, &session, expires_at)?]);
    let event = Event::new(Action::UserLoggedInRestricted, user.id(), &origin.of(user.id()));
    service.db.write(service.with_event(statements, &event)).await?;
    if session_options.cookie {
        Ok(Grant::Cookie { sid: token, expires_at })
    } else {
        Ok(Grant::Tokens(Tokens { access: token, refresh: None, id: None, expires_at }))
    }
}

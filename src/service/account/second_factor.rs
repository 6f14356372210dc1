//! TOTP and recovery codes, in the built-in provider.

use serde::Serialize;
use totp_rs::Builder;
use utoipa::ToSchema;

use super::reauthentication;
use crate::{
    backend::{
        db::Statement,
        identity::Credential,
        tables::{restricted, second_factors},
    },
    model::{
        Error, Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
        id::UserId,
        record::{EMAIL, USERNAME},
        secret::{Secret, random_bytes},
    },
    service::{
        Service,
        access::{pending_steps, session::Session, token_check},
        signin::second_factor::{not_enrolled, plain, spend, totp},
        users::visibility::manageable,
    },
};

const RECOVERY_CODES: usize = 10;

#[derive(Serialize, ToSchema)]
pub struct Enrolment {
    /// In base32, for typing into an authenticator.
    pub secret: String,
    /// The same as an `otpauth:` URI, for a QR code.
    pub uri: String,
}

async fn owner(service: &Service, credential: &Credential, origin: &Origin) -> Result<Session> {
    service.identity.local()?;
    let session = token_check::authenticate_allowing_restricted(service, credential, origin).await?;
    let account = &session.access_state.account;
    session.refuse_impersonator(service)?;
    if !account.suspended && pending_steps::owes_second_factor(service, &session.record, account) {
        session.require_code_shown()?;
    } else {
        session.require_full_session(service)?;
    }
    Ok(session)
}

/// Makes a secret for the user's authenticator. Nothing changes for the user until `activate`.
pub async fn begin(
    service: &Service,
    credential: &Credential,
    password: Option<&Secret>,
    origin: &Origin,
) -> Result<Enrolment> {
    let session = owner(service, credential, origin).await?;
    reauthentication::check(service, &session, credential, password, origin).await?;
    let user = session.record;
    let secret = random_bytes::<20>();
    // The URI's label keeps the two apart with a colon.
    let [issuer, name] =
        [Some(service.settings.accounts.product_name.as_str()), user.text(EMAIL).or(user.text(USERNAME))]
            .map(|text| text.unwrap_or(user.id().as_str()).replace(':', " "));
    let totp = totp(Builder::new().with_issuer(Some(issuer)).with_account_name(name), &secret)?;
    service.db.write(second_factors::begin(user.id(), &secret)).await?;
    Ok(Enrolment { secret: totp.secret().to_base32(), uri: totp.to_url().map_err(Error::internal)? })
}

/// Switches the second factor on with its first code. Returns the recovery codes, which are shown this once.
pub async fn activate(
    service: &Service,
    credential: &Credential,
    code: &Secret,
    origin: &Origin,
) -> Result<Vec<String>> {
    let session = owner(service, credential, origin).await?;
    if session.access_state.account.has_second_factor {
        return Err(second_factors::already_enrolled());
    }
    let user = session.record.id();
    // They have shown no code, and would otherwise find their step done.
    let others = restricted::remove_others(credential.secret(), user);
    let event = Event::new(Action::UserSecondFactorAdded, user, &origin.of(user));
    issue_recovery_codes(service, user, code, service.with_event(vec![others], &event)).await
}

/// Replaces the user's recovery codes, given a valid code.
pub async fn renew_recovery_codes(
    service: &Service,
    credential: &Credential,
    code: &Secret,
    origin: &Origin,
) -> Result<Vec<String>> {
    let session = owner(service, credential, origin).await?;
    if !session.access_state.account.has_second_factor {
        return Err(not_enrolled());
    }
    let user = session.record.id();
    let event = Event::new(Action::UserRecoveryCodesRenewed, user, &origin.of(user));
    issue_recovery_codes(service, user, code, service.event_statements(&event)).await
}

/// Each has 80 random bits, enough for a plain digest to keep it safe.
async fn issue_recovery_codes(
    service: &Service,
    user: &UserId,
    code: &Secret,
    along_with: Vec<Statement>,
) -> Result<Vec<String>> {
    let new_code = |_| [(); 5].map(|()| hex::encode(random_bytes::<2>())).join("-");
    let codes: Vec<String> = (0..RECOVERY_CODES).map(new_code).collect();
    let statements = second_factors::replace_recovery_codes(user, codes.iter().map(|code| plain(code)));
    spend(service, user, code, [statements, along_with].concat()).await?;
    Ok(codes)
}

fn removal(service: &Service, user: &UserId, origin: &Origin) -> Vec<Statement> {
    service.with_event(vec![second_factors::remove(user)], &Event::new(Action::UserSecondFactorRemoved, user, origin))
}

/// Removes the user's own second factor, given a valid code. In a group that requires one, the user is then asked to
/// set up another.
pub async fn remove(service: &Service, credential: &Credential, code: &Secret, origin: &Origin) -> Result<()> {
    let user = owner(service, credential, origin).await?.record;
    spend(service, user.id(), code, removal(service, user.id(), &origin.of(user.id()))).await
}

/// Removes another user's second factor, as an operator.
pub async fn reset(service: &Service, caller: &Caller, id: &UserId) -> Result<()> {
    service.identity.local()?;
    caller.refuse_oneself(id, "second factor")?;
    manageable(service, caller, id).await?;
    Ok(service.db.write(removal(service, id, &caller.origin)).await?)
}

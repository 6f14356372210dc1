//! TOTP and recovery codes, in the built-in provider.

use std::time::Duration;

use serde::Serialize;
use totp_rs::{Builder, Totp};
use utoipa::ToSchema;

use super::reauthentication;
use crate::{
    backend::{
        db::Statement,
        identity::Credential,
        tables::{accounts::AccountState, restricted, second_factors, throttles::Throttle},
    },
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
        id::UserId,
        record::{EMAIL, Record, USERNAME},
        secret::{Secret, random_bytes},
    },
    service::{
        Service,
        access::token_check::{self, Session},
        users::manageable,
    },
};

const RECOVERY_CODES: usize = 10;
const MAX_FAILURES: i64 = 10;
const FAILURE_WINDOW: Duration = Duration::from_secs(15 * 60);

#[derive(Serialize, ToSchema)]
pub struct Enrolment {
    /// In base32, for typing into an authenticator.
    pub secret: String,
    /// The same as an `otpauth:` URI, for a QR code.
    pub uri: String,
}

pub(in crate::service) fn is_owed(service: &Service, user: &Record, account: &AccountState) -> bool {
    !account.has_second_factor
        && service.settings.accounts.second_factor_groups.iter().any(|group| group == user.group())
}

/// Six digits, SHA-1 and 30 seconds, which every authenticator knows. One step either way is allowed.
fn totp(builder: Builder, secret: &[u8]) -> Result<Totp> {
    builder.with_secret(secret.to_vec()).with_skew(1).build().map_err(Error::internal)
}

/// People type codes with spaces, hyphens and capitals.
fn plain(code: &str) -> Secret {
    Secret::new(code.replace([' ', '-'], "").to_ascii_lowercase())
}

fn not_enrolled() -> Error {
    Error::new(Code::NoSecondFactor, "No second factor is set up")
}

/// Takes a TOTP or recovery code, which then never works again, and commits `along_with` if it is right.
pub(in crate::service) async fn spend(
    service: &Service,
    user: &UserId,
    code: &Secret,
    along_with: Vec<Statement>,
) -> Result<()> {
    // Counted before it is judged, so that guesses sent all at once cannot pass the limit.
    let throttle = Throttle::new(&format!("codes of {user}"), MAX_FAILURES, FAILURE_WINDOW).about(user.as_str());
    let forgiving = throttle.reset();
    service.count(&[throttle], Code::TooManyAttempts, "Too many wrong codes; try again later").await?;
    let (secret, code) =
        (second_factors::secret(&service.db, user).await?.ok_or_else(not_enrolled)?, plain(code.expose()));
    let spending = match totp(Builder::new(), &secret)?.check(code.expose(), service.now().seconds().unsigned_abs()) {
        Some(step) => second_factors::spend_step(user, &secret, step as i64),
        None => second_factors::spend_recovery_code(user, &code),
    };
    Ok(service.db.write([vec![spending, forgiving], along_with].concat()).await?)
}

async fn owner(service: &Service, credential: &Credential, origin: &Origin) -> Result<Session> {
    service.identity.local()?;
    let session = token_check::recognise(service, credential, origin).await?;
    let account = &session.standing.account;
    session.refuse_impersonator(service)?;
    session.check_unrestricted_unless(service, !account.suspended && is_owed(service, &session.record, account))?;
    Ok(session)
}

/// Nothing changes for the user until `activate`.
pub async fn begin(
    service: &Service,
    credential: &Credential,
    password: Option<&Secret>,
    origin: &Origin,
) -> Result<Enrolment> {
    let session = owner(service, credential, origin).await?;
    reauthentication::check(service, &session, credential, password, origin).await?;
    let (user, secret) = (session.record, random_bytes::<20>());
    // The URI's label keeps the two apart with a colon.
    let [issuer, name] =
        [Some(service.settings.accounts.product_name.as_str()), user.text(EMAIL).or(user.text(USERNAME))]
            .map(|text| text.unwrap_or(user.id().as_str()).replace(':', " "));
    let totp = totp(Builder::new().with_issuer(Some(issuer)).with_account_name(name), &secret)?;
    service.db.write(second_factors::begin(user.id(), &secret)).await?;
    Ok(Enrolment { secret: totp.secret().to_base32(), uri: totp.to_url().map_err(Error::internal)? })
}

/// The first code proves the enrolment. Gives the recovery codes, which are shown this once.
pub async fn activate(
    service: &Service,
    credential: &Credential,
    code: &Secret,
    origin: &Origin,
) -> Result<Vec<String>> {
    let session = owner(service, credential, origin).await?;
    if session.standing.account.has_second_factor {
        return Err(second_factors::already_enrolled());
    }
    let user = session.record.id();
    // They have shown no code, and would otherwise find their task done.
    let others = restricted::remove_others(credential.secret(), user);
    let event = Event::new(Action::UserSecondFactorAdded, user, &origin.of(user));
    issue_recovery_codes(service, user, code, service.with_event(vec![others], &event)).await
}

pub async fn renew_recovery_codes(
    service: &Service,
    credential: &Credential,
    code: &Secret,
    origin: &Origin,
) -> Result<Vec<String>> {
    let session = owner(service, credential, origin).await?;
    if !session.standing.account.has_second_factor {
        return Err(not_enrolled());
    }
    let user = session.record.id();
    let event = Event::new(Action::UserRecoveryCodesRenewed, user, &origin.of(user));
    issue_recovery_codes(service, user, code, service.recording(&event)).await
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

/// In a group that requires one, the user is then asked to set up another.
pub async fn remove(service: &Service, credential: &Credential, code: &Secret, origin: &Origin) -> Result<()> {
    let user = owner(service, credential, origin).await?.record;
    spend(service, user.id(), code, removal(service, user.id(), &origin.of(user.id()))).await
}

pub async fn reset(service: &Service, caller: &Caller, id: &UserId) -> Result<()> {
    service.identity.local()?;
    caller.refuse_oneself(id, "second factor")?;
    manageable(service, caller, id).await?;
    Ok(service.db.write(removal(service, id, &caller.origin)).await?)
}

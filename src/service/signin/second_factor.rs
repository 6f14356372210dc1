//! Verifies a TOTP or recovery code.

use std::time::Duration;

use totp_rs::{Builder, Totp};

use crate::{
    backend::{
        db::Statement,
        tables::{second_factors, throttles::Throttle},
    },
    model::{Code, Error, Result, id::UserId, secret::Secret},
    service::Service,
};

const MAX_FAILURES: i64 = 10;
const FAILURE_WINDOW: Duration = Duration::from_secs(15 * 60);

/// Builds the generator: six digits, SHA-1 and 30 seconds, which every authenticator knows, and one step either way.
pub fn totp(builder: Builder, secret: &[u8]) -> Result<Totp> {
    builder.with_secret(secret.to_vec()).with_skew(1).build().map_err(Error::internal)
}

/// Removes the spaces, hyphens and capitals that people type in codes.
pub fn plain(code: &str) -> Secret {
    Secret::new(code.replace([' ', '-'], "").to_ascii_lowercase())
}

/// Returns the error for a user who has no second factor.
pub fn not_enrolled() -> Error {
    Error::new(Code::NoSecondFactor, "No second factor is set up")
}

/// Takes a TOTP or recovery code, which then never works again, and commits `along_with` if it is right.
pub(in crate::service) async fn spend(
    service: &Service,
    user: &UserId,
    code: &Secret,
    along_with: Vec<Statement>,
) -> Result<()> {
    // Counted before it is checked, so that guesses sent all at once cannot pass the limit.
    let throttle = Throttle::new(&format!("codes of {user}"), MAX_FAILURES, FAILURE_WINDOW).about(user.as_str());
    let forgiving = throttle.reset();
    service.count_attempt(&[throttle], Code::TooManyAttempts, "Too many wrong codes; try again later").await?;
    let secret = second_factors::secret(&service.db, user).await?.ok_or_else(not_enrolled)?;
    let code = plain(code.expose());
    let spending = match totp(Builder::new(), &secret)?.check(code.expose(), service.now().seconds().unsigned_abs()) {
        Some(step) => second_factors::spend_step(user, &secret, step as i64),
        None => second_factors::spend_recovery_code(user, &code),
    };
    Ok(service.db.write([vec![spending, forgiving], along_with].concat()).await?)
}

//! Logging in and out.

use super::{
    gate::{Session, admit},
    throttle::LoginThrottle,
};
use crate::{
    backend::{
        identity::{Credential, Grant, Login, wrong_credentials},
        tables::accounts::TokenMark,
    },
    config::server::Access,
    model::{
        Error, Result,
        caller::Origin,
        event::Event,
        group::MAX_LOGIN_CHARS,
        record::{Denial, Record},
        secret::Secret,
    },
    service::{Service, account::password::check_length},
};

pub async fn login(service: &Service, login: &Login, origin: &Origin) -> Result<Grant> {
    if login.username.chars().count() > MAX_LOGIN_CHARS {
        return Err(Error::field("invalid_body", "username", format!("may have at most {MAX_LOGIN_CHARS} characters")));
    }
    check_length(&login.password)?;
    // Outside providers have protection of their own, and see the client's address.
    let throttle = service.builtin.as_ref().map(|_| LoginThrottle::new(&login.username, origin.client_address));
    let grant = match &throttle {
        Some(throttle) => throttled_login(service, throttle, login, origin).await,
        None => service.identity.login(login, origin).await,
    };
    let grant = grant.map_err(|error| error.during("logging in"))?;
    let credential = grant.credential();
    let accepted = async {
        let Some(session) = accept_fresh(service, &credential, origin, wrong_credentials).await? else { return Ok(()) };
        let mut statements = service.recording(&own_event("user.logged_in", &session.record, origin));
        statements.extend(throttle.as_ref().map(LoginThrottle::forgiving_the_address));
        Ok(service.db.write_deferred(statements).await.map(drop)?)
    };
    match accepted.await {
        Ok(()) => Ok(grant),
        Err(error) => {
            let refresh = if let Grant::Tokens(tokens) = &grant { tokens.refresh.as_ref() } else { None };
            // Nobody has seen these tokens, so a failure to end them costs nothing.
            let _ = service.identity.logout(&credential, refresh, origin).await;
            Err(Error::during(error, "logging in"))
        }
    }
}

async fn throttled_login(service: &Service, throttle: &LoginThrottle, login: &Login, origin: &Origin) -> Result<Grant> {
    throttle.check(service).await?;
    let outcome = service.identity.login(login, origin).await;
    match &outcome {
        Err(error) if error.code == wrong_credentials().code => throttle.count_failure(service).await?,
        _ => throttle.check(service).await?,
    }
    match outcome {
        Err(error) if error.code == Error::from(Denial::Blocked).code => {
            Err(why_blocked(service, login, origin).await?)
        }
        outcome => outcome,
    }
}

/// The provider knows only that the account is blocked; the record may know that it has expired.
async fn why_blocked(service: &Service, login: &Login, origin: &Origin) -> Result<Error> {
    let account = service.require_builtin()?.account_of(&login.username).await?.unwrap_or_default();
    let record = service.store.by_account(&account, origin).await?;
    Ok(record.and_then(|record| record.denial(service.now())).unwrap_or(Denial::Blocked).into())
}

fn own_event(action: &str, user: &Record, origin: &Origin) -> Event {
    Event { actor: user.id().to_string(), ..Event::new(action, user.id(), origin) }
}

/// Judges a token that the provider has just issued. `None` is an account without a record, which only
/// platform mode lets log in, as the User Manager does; `/userinfo` refuses it all the same.
pub(super) async fn accept_fresh(
    service: &Service,
    credential: &Credential,
    origin: &Origin,
    unknown: fn() -> Error,
) -> Result<Option<Session>> {
    let identity = service.identity.authenticate(credential, origin).await?;
    let Some(session) = Session::look_up(service, identity, credential.secret(), origin).await? else {
        return if service.settings.server.access == Access::Platform { Ok(None) } else { Err(unknown()) };
    };
    if let Some(denial) = session.denial(service.now()) {
        return Err(denial.into());
    }
    if let Some(not_before) = session.predates() {
        service
            .db
            .write(vec![session.marking(credential.secret(), TokenMark::IssuedAfter(not_before), service.now())])
            .await?;
    }
    Ok(Some(session))
}

/// Auth0 and Keycloak can end the session only if its refresh token is given.
pub async fn logout(
    service: &Service,
    credential: &Credential,
    refresh: Option<&Secret>,
    origin: &Origin,
) -> Result<()> {
    let session = admit(service, credential, origin).await?;
    let mut statements = service.recording(&own_event("user.logged_out", &session.record, origin));
    if service.builtin.is_none() {
        statements.push(session.marking(credential.secret(), TokenMark::LoggedOut, service.now()));
    }
    let ended = service.identity.logout(credential, refresh, origin).await;
    service.db.write(statements).await?;
    ended.map_err(|error| error.during("logging out"))
}

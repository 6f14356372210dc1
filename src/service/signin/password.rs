//! Logging in with a password, and logging out.

use http::StatusCode;

use super::{
    finish::{self, Admission},
    throttle::LoginThrottle,
};
use crate::{
    backend::{
        identity::{
            Credential, Grant, Login, Provider, RemoteProvider, Wishes,
            builtin::{Builtin, credentials::Proven},
            wrong_credentials,
        },
        tables::{
            accounts::{self, AccountState, TokenMark},
            restricted,
        },
    },
    config::server::Access,
    model::{
        Code, Error, Result,
        action::Action,
        caller::Origin,
        event::Event,
        record::{Denial, EMAIL, Record, USERNAME},
        secret::Secret,
    },
    service::{
        Service,
        access::{
            lookup, pending_steps,
            token_check::{self, Session, check_rules},
        },
        account::{password::check_length, second_factor},
    },
};

pub struct PasswordLogin {
    /// The username, or an address that is used for login.
    pub username: String,
    pub password: Secret,
    /// A TOTP or recovery code.
    pub code: Option<Secret>,
    pub connection: Option<String>,
    pub wishes: Wishes,
}

pub async fn login(service: &Service, request: &PasswordLogin, origin: &Origin) -> Result<Admission> {
    lookup::check_login("username", &request.username)?;
    check_length(&request.password)?;
    let attempt = async {
        let name = name_at_provider(service, &request.username, origin).await?;
        match &service.identity {
            Provider::Local(builtin) => at_builtin(service, builtin, request, &name, origin).await,
            Provider::Remote(remote) => at_provider(service, &**remote, request, name, origin).await,
        }
    };
    attempt.await.map_err(|error| error.during("logging in"))
}

fn known_name(user: &Record) -> &str {
    user.text(EMAIL).or(user.text(USERNAME)).unwrap_or_default()
}

/// A provider knows nothing of further addresses. A record that has the name as its own comes first.
async fn name_at_provider(service: &Service, typed: &str, origin: &Origin) -> Result<String> {
    match lookup::by_other_address(service, typed, origin).await? {
        Some((user, true)) if lookup::by_login(service, typed, origin).await?.is_none() => Ok(known_name(&user).into()),
        _ => Ok(typed.into()),
    }
}

fn check_name(typed: &str, user: &Record, account: &AccountState) -> Result<()> {
    let is_barred = !account.primary_uses.use_for_login && lookup::is_primary(user, typed);
    if is_barred { Err(wrong_credentials()) } else { Ok(()) }
}

/// Outside providers have protection of their own, and see the client's address.
async fn prove(
    service: &Service,
    builtin: &Builtin,
    throttle: &LoginThrottle,
    name: &str,
    password: &Secret,
) -> Result<Proven> {
    throttle.check(service).await?;
    let outcome = builtin.prove(name, password).await;
    match &outcome {
        Err(error) if error.code == Code::InvalidCredentials => throttle.count_failure(service).await?,
        _ => throttle.check(service).await?,
    }
    outcome
}

async fn at_builtin(
    service: &Service,
    builtin: &Builtin,
    request: &PasswordLogin,
    name: &str,
    origin: &Origin,
) -> Result<Admission> {
    let throttle = LoginThrottle::new(name, origin);
    let proven = prove(service, builtin, &throttle, name, &request.password).await?;
    let user = service.store.by_account(&proven.account, origin).await?.ok_or_else(wrong_credentials)?;
    let standing = accounts::standing(&service.db, user.id(), None).await?;
    check_name(&request.username, &user, &standing.account)?;
    check_rules(&user, &standing, service.now())?;
    if proven.blocked {
        return Err(Denial::Blocked.into());
    }
    if standing.account.has_second_factor {
        let missing = || Error::new(Code::OtpRequired, "Send a code of the second factor as otp");
        let spent = second_factor::spend(service, user.id(), request.code.as_ref().ok_or_else(missing)?, Vec::new());
        spent.await.map_err(|error| match error.code {
            Code::InvalidOtp => error.with_status(StatusCode::UNAUTHORIZED),
            _ => error,
        })?;
    }
    let tasks = pending_steps::of(service, &user, &standing.account);
    let along_with = vec![proven.still_holds(), throttle.forgiving_the_address()];
    finish::admit(service, &user, tasks, &request.wishes, along_with, origin).await
}

async fn at_provider(
    service: &Service,
    remote: &dyn RemoteProvider,
    request: &PasswordLogin,
    username: String,
    origin: &Origin,
) -> Result<Admission> {
    let PasswordLogin { password, connection, wishes, .. } = request;
    let login =
        Login { username, password: password.clone(), connection: connection.clone(), wants_cookie: wishes.cookie };
    let grant = remote.login(&login, origin).await?;
    let restricted = async {
        let Some(session) = look_up_fresh(service, &grant.credential(), origin, wrong_credentials).await? else {
            return Ok(None);
        };
        check_name(&request.username, &session.record, &session.standing.account)?;
        let tasks = session.tasks(service);
        if tasks.is_empty() {
            vouch_for(service, &session, grant.credential().secret(), grant.refresh_token()).await?;
            service.db.write_deferred(finish::recording_login(service, &session.record, origin)).await?;
            return Ok(None);
        }
        finish::admit(service, &session.record, tasks, wishes, Vec::new(), origin).await.map(Some)
    };
    match restricted.await.transpose() {
        None => Ok(Admission { grant, tasks: Vec::new(), remember: wishes.remember }),
        Some(instead) => {
            discard(service, &grant, origin).await;
            instead
        }
    }
}

/// Nobody has seen these tokens, so a failure to end them costs nothing.
async fn discard(service: &Service, grant: &Grant, origin: &Origin) {
    let _ = service.identity.logout(&grant.credential(), grant.refresh_token(), origin).await;
}

/// A wrong guess counts as a failed login.
pub(in crate::service) async fn is_password_of(
    service: &Service,
    user: &Record,
    password: &Secret,
    origin: &Origin,
) -> Result<bool> {
    let name = known_name(user);
    let outcome = match &service.identity {
        Provider::Local(builtin) => prove(service, builtin, &LoginThrottle::new(name, origin), name, password)
            .await
            .map(|proven| Some(proven.account)),
        Provider::Remote(remote) => {
            let login =
                Login { username: name.into(), password: password.clone(), connection: None, wants_cookie: false };
            let checked = async {
                let grant = remote.login(&login, origin).await?;
                let proven = service.identity.authenticate(&grant.credential(), origin).await;
                discard(service, &grant, origin).await;
                Ok(proven?.claim(&service.settings.users.user_id_claim).map(str::to_owned))
            };
            checked.await
        }
    };
    match outcome {
        Err(error) if error.code == Code::InvalidCredentials => Ok(false),
        // The name may have passed to another user just now, or be that of an account in another connection.
        outcome => outcome.map(|account| account.as_deref() == user.account()),
    }
}

/// Judges a token that the provider has just issued. `None` is an account without a record, which only
/// platform mode lets log in, as the User Manager does; `/userinfo` refuses it all the same.
pub(in crate::service) async fn look_up_fresh(
    service: &Service,
    credential: &Credential,
    origin: &Origin,
    unknown: fn() -> Error,
) -> Result<Option<Session>> {
    let identity = service.identity.authenticate(credential, origin).await?;
    let Some(session) = Session::look_up(service, identity, credential.secret(), origin).await? else {
        return if service.settings.server.access == Access::Platform { Ok(None) } else { Err(unknown()) };
    };
    check_rules(&session.record, &session.standing, service.now())?;
    Ok(Some(session))
}

/// Records that these tokens were issued after the user's others were ended, where they cannot show it themselves.
pub(in crate::service) async fn vouch_for(
    service: &Service,
    session: &Session,
    access: &Secret,
    refresh: Option<&Secret>,
) -> Result<()> {
    let Some(not_before) = session.standing.not_before else { return Ok(()) };
    let access = session.standing.predated_by(session.identity.issued_at).map(|_| access);
    let marking = |token| session.marking(token, TokenMark::IssuedAfter(not_before), service.now());
    Ok(service.db.write(access.into_iter().chain(refresh).map(marking).collect()).await?)
}

/// Auth0 and Keycloak can end the session only if its refresh token is given.
pub async fn logout(
    service: &Service,
    credential: &Credential,
    refresh: Option<&Secret>,
    origin: &Origin,
) -> Result<()> {
    let session = match token_check::recognise(service, credential, origin).await {
        Err(error) if error.code == Code::InvalidToken => {
            return super::visitors::logout(service, credential, origin).await;
        }
        recognised => recognised?,
    };
    let event = Event::new(Action::UserLoggedOut, session.record.id(), &session.as_caller(service, origin).origin);
    let mut statements = service.recording(&event);
    if session.restricted.is_some() {
        statements.push(restricted::remove(credential.secret()));
        return Ok(service.db.write(statements).await?);
    }
    if !service.identity.is_local() {
        statements.push(session.marking(credential.secret(), TokenMark::LoggedOut, service.now()));
    }
    let ended = service.identity.logout(credential, refresh, origin).await;
    service.db.write(statements).await?;
    ended.map_err(|error| error.during("logging out"))
}

//! Logging in with a password.

use super::{
    finish::{Issued, LoginOutcome, Proof, SecondFactor, finish_login},
    remote_tokens::look_up_fresh,
    throttle::LoginThrottle,
};
use crate::{
    backend::{
        identity::{
            Login, Provider, RemoteProvider, SessionOptions,
            builtin::{Builtin, credentials::VerifiedPassword},
            wrong_credentials,
        },
        tables::accounts::{self, AccountState},
    },
    model::{
        Code, Result,
        authentication::{Authentication, Method},
        caller::Origin,
        record::{EMAIL, Record, USERNAME, login_key},
        secret::Secret,
    },
    service::{
        Service,
        access::{lookup, password_policy::check_length},
    },
};

pub struct PasswordLogin {
    /// The username, or an address that is used for login.
    pub username: String,
    pub password: Secret,
    /// A TOTP or recovery code.
    pub code: Option<Secret>,
    pub connection: Option<String>,
    pub session_options: SessionOptions,
}

/// Checks a username and password, and opens a session.
pub async fn login(service: &Service, request: &PasswordLogin, origin: &Origin) -> Result<LoginOutcome> {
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

/// A provider knows nothing of secondary addresses. A record that has the name as its own comes first.
async fn name_at_provider(service: &Service, typed: &str, origin: &Origin) -> Result<String> {
    match lookup::by_secondary_address(service, typed, origin).await? {
        Some((user, true)) if lookup::by_login(service, typed, origin).await?.is_none() => Ok(known_name(&user).into()),
        _ => Ok(typed.into()),
    }
}

fn check_name(typed: &str, user: &Record, account: &AccountState) -> Result<()> {
    let is_barred = !account.primary_uses.use_for_login && lookup::is_primary(user, typed);
    if is_barred { Err(wrong_credentials()) } else { Ok(()) }
}

/// An old email may live on as the provider's username.
async fn refuse_former_address(remote: &dyn RemoteProvider, name: &str, user: &Record) -> Result<()> {
    let is_current = user.profile().login_keys().contains(&login_key(name.trim()));
    match user.auth_user_id() {
        Some(id) if !is_current && remote.is_former_address(id, name).await? => Err(wrong_credentials()),
        _ => Ok(()),
    }
}

/// Outside providers have protection of their own, and see the client's address.
async fn verify_password(
    service: &Service,
    builtin: &Builtin,
    throttle: &LoginThrottle,
    name: &str,
    password: &Secret,
) -> Result<VerifiedPassword> {
    throttle.check(service).await?;
    let outcome = builtin.verify_password(name, password).await;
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
) -> Result<LoginOutcome> {
    let throttle = LoginThrottle::new(name, origin);
    let verified = verify_password(service, builtin, &throttle, name, &request.password).await?;
    let user = service.store.by_auth_user_id(&verified.auth_user_id, origin).await?.ok_or_else(wrong_credentials)?;
    let access_state = accounts::access_state(&service.db, user.id(), None).await?;
    check_name(&request.username, &user, &access_state.account)?;
    let proof = Proof {
        blocked_at_provider: verified.blocked,
        statements: vec![verified.unchanged_guard(), throttle.reset_ip_statement()],
        ..Proof::new(
            Authentication::by(Method::Password, service.now()),
            SecondFactor::InRequest(request.code.as_ref()),
        )
    };
    finish_login(service, &user, &access_state, proof, &request.session_options, origin).await
}

async fn at_provider(
    service: &Service,
    remote: &dyn RemoteProvider,
    request: &PasswordLogin,
    username: String,
    origin: &Origin,
) -> Result<LoginOutcome> {
    let PasswordLogin { password, connection, session_options, .. } = request;
    let login = Login {
        username,
        password: password.clone(),
        otp: request.code.clone(),
        connection: connection.clone(),
        wants_cookie: session_options.cookie,
    };
    let grant = remote.login(&login, origin).await?;
    let outcome = async {
        let Some(session) = look_up_fresh(service, &grant.credential(), origin, wrong_credentials).await? else {
            return Ok(LoginOutcome {
                grant: grant.clone(),
                pending_steps: Vec::new(),
                remember: session_options.remember,
            });
        };
        check_name(&request.username, &session.record, &session.access_state.account)?;
        refuse_former_address(remote, &login.username, &session.record).await?;
        let proof = Proof {
            issued: Some(Issued { grant: &grant, session: &session }),
            ..Proof::new(Authentication::by(Method::Password, service.now()), SecondFactor::Settled)
        };
        finish_login(service, &session.record, &session.access_state, proof, session_options, origin).await
    };
    let outcome = outcome.await;
    let got_full_session = outcome.as_ref().is_ok_and(|login| login.pending_steps.is_empty());
    if !got_full_session {
        remote.discard(&grant, origin).await;
    }
    outcome
}

/// Says whether this is the user's current password. A wrong guess counts as a failed login.
pub(in crate::service) async fn is_password_of(
    service: &Service,
    user: &Record,
    password: &Secret,
    origin: &Origin,
) -> Result<bool> {
    let name = known_name(user);
    let outcome = match &service.identity {
        Provider::Local(builtin) => {
            verify_password(service, builtin, &LoginThrottle::new(name, origin), name, password)
                .await
                .map(|verified| Some(verified.auth_user_id))
        }
        Provider::Remote(remote) => {
            let login = Login {
                username: name.into(),
                password: password.clone(),
                otp: None,
                connection: None,
                wants_cookie: false,
            };
            let verified = remote.verify_password(&login, origin).await;
            verified.map(|identity| identity.claim(&service.settings.users.user_id_claim).map(str::to_owned))
        }
    };
    match outcome {
        Err(error) if error.code == Code::InvalidCredentials => Ok(false),
        // The name may have passed to another user just now, or be that of an account in another connection.
        outcome => outcome.map(|account| account.as_deref() == user.auth_user_id()),
    }
}

//! Tokens: logging in, refreshing, logging out and reading who one is.

use std::time::Duration;

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{HeaderMap, StatusCode, header::SET_COOKIE};
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::grants::{self, Tick, TokenAnswer};
use crate::{
    backend::identity::{Credential, Grant, SessionOptions},
    config::server::Access,
    http::{
        cookies,
        credentials::{bearer, credential},
        error::{ErrorBody, respond},
        extract::{Input, Shared},
    },
    model::{
        Code, Error, Result,
        caller::{Caller, Origin},
        json::Object,
        locale::Locale,
        secret::Secret,
        time::Time,
    },
    service::{
        Service,
        oauth::{keys, userinfo as info},
        signin::{
            finish::LoginOutcome,
            logout,
            password::{self, PasswordLogin},
            redirects::Redirects,
            refresh,
        },
    },
};

#[derive(Deserialize, ToSchema)]
pub struct TokenRequest {
    /// `password` or `refresh_token`. With it, answers and errors also follow RFC 6749.
    grant_type: Option<String>,
    /// The username or the email.
    username: Option<String>,
    #[schema(value_type = Option<String>)]
    password: Option<Secret>,
    #[schema(value_type = Option<String>)]
    refresh_token: Option<Secret>,
    /// `website` asks for the `sid` cookie instead of tokens. `pages` does too, and gets it from any provider.
    scope: Option<String>,
    /// The Auth0 connection to log in to.
    connection: Option<String>,
    /// A code of the second factor, or a recovery code.
    #[schema(value_type = Option<String>)]
    otp: Option<Secret>,
    /// Asks for the long session. The default is true for tokens and false for the cookie.
    #[serde(rename = "rememberMe")]
    #[schema(value_type = Option<bool>)]
    remember_me: Option<Tick>,
    /// The session's language.
    #[schema(value_type = Option<String>)]
    language: Option<Locale>,
    /// Sets the cookie and redirects here.
    success: Option<String>,
    /// A failure redirects here, with its code as `error`.
    error: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RefreshRequest {
    #[schema(value_type = String)]
    refresh_token: Secret,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LogoutRequest {
    /// Lets Auth0 end the session on its side too. Keycloak does without it.
    #[schema(value_type = Option<String>)]
    refresh_token: Option<Secret>,
}

impl TokenRequest {
    fn has_scope(&self, wanted: &str) -> bool {
        self.scope.as_ref().is_some_and(|scope| scope.split(' ').any(|scope| scope == wanted))
    }
}

fn required<T>(value: Option<T>, name: &str) -> Result<T> {
    value.ok_or_else(|| Error::field(Code::InvalidBody, name, "is required"))
}

/// Log in
#[utoipa::path(post, path = "/oauth/token", tag = "tokens",
    request_body(content((TokenRequest = "application/json"), (TokenRequest = "application/x-www-form-urlencoded"))),
    responses((status = 200, description = "Tokens; or, with the scope `website`, the `sid` cookie and no body", body = TokenAnswer),
        (status = 303, description = "On to `success` or `error`")))]
pub async fn token(
    service: Shared,
    origin: Origin,
    headers: HeaderMap,
    Input(request): Input<TokenRequest>,
) -> Response {
    let speaks_oauth = request.grant_type.is_some();
    let for_pages = request.has_scope("pages") && !speaks_oauth;
    let mut redirects = Redirects::default();
    let answer = async {
        redirects = Redirects::check(&service, request.success.as_deref(), request.error.as_deref())?;
        let outcome = grant_tokens(&service, request, &headers, &origin).await?;
        let outcome = if for_pages { grants::as_cookie(outcome) } else { outcome };
        match outcome.grant {
            Grant::Tokens(tokens) if speaks_oauth => {
                Ok(Json(oauth_answer(TokenAnswer::new(tokens, outcome.pending_steps), service.now())).into_response())
            }
            _ => grants::answer(&service, outcome, redirects.success.clone()),
        }
    };
    answer.await.unwrap_or_else(|error: Error| match redirects.error {
        Some(target) => grants::redirect_with_error(target, error),
        None if speaks_oauth => oauth_error(error),
        None => error.into_response(),
    })
}

async fn grant_tokens(
    service: &Service,
    request: TokenRequest,
    headers: &HeaderMap,
    origin: &Origin,
) -> Result<LoginOutcome> {
    let cookie = request.success.is_some() || request.has_scope("website") || request.has_scope("pages");
    match request.grant_type.as_deref() {
        None | Some("password") => {}
        Some("refresh_token") => {
            let token = required(request.refresh_token, "refresh_token")?;
            let tokens = refresh::refresh(service, &token, bearer(headers).as_ref(), origin).await?;
            return Ok(LoginOutcome { grant: Grant::Tokens(tokens), pending_steps: Vec::new(), remember: true });
        }
        Some(_) => {
            return Err(Error::new(Code::UnsupportedGrantType, "grant_type must be password or refresh_token"));
        }
    }
    let refuse_cross_site = || cookies::refuse_cross_site(headers, &service.settings.server);
    if cookie {
        refuse_cross_site()?;
    }
    // An outside provider's cookie is its access token, which is short already.
    let remember = request.remember_me.map_or(!cookie || !service.has_builtin_provider(), |Tick(on)| on);
    let login = PasswordLogin {
        username: required(request.username, "username")?,
        password: required(request.password, "password")?,
        code: request.otp.filter(|code| !code.expose().is_empty()),
        connection: request.connection,
        session_options: SessionOptions {
            cookie,
            remember,
            language: request.language,
            user_agent: grants::user_agent(headers),
        },
    };
    let outcome = password::login(service, &login, origin).await?;
    if matches!(outcome.grant, Grant::ProviderCookie { .. }) && service.settings.server.access == Access::Token {
        refuse_cross_site()?;
    }
    Ok(outcome)
}

fn oauth_answer(tokens: TokenAnswer, now: Time) -> Value {
    let expires_in = tokens.expire_at.since(now).as_secs_f64().ceil() as u64;
    let mut answer = json!(tokens);
    for (ours, theirs) in [("accessToken", "access_token"), ("refreshToken", "refresh_token")] {
        if let Some(token) = answer.get(ours).cloned() {
            answer[theirs] = token;
        }
    }
    answer["token_type"] = "Bearer".into();
    answer["expires_in"] = expires_in.into();
    answer
}

fn oauth_error(mut error: Error) -> Response {
    let (name, status) = match error.status.as_u16() {
        _ if error.code == Code::UnsupportedGrantType => (error.code.as_str(), error.status),
        400 if !error.details.is_empty() => ("invalid_request", error.status),
        400 | 401 | 403 => ("invalid_grant", StatusCode::BAD_REQUEST),
        429 | 503 => ("temporarily_unavailable", error.status),
        _ => ("server_error", error.status),
    };
    error.status = status;
    let mut body = json!(ErrorBody::of(&error));
    body["error"] = name.into();
    body["error_description"] = error.message.as_str().into();
    respond(error, Json(body))
}

/// Get new tokens
///
/// The old access token goes along as the bearer token, expired or not.
#[utoipa::path(post, path = "/refreshtoken", tag = "tokens", request_body = RefreshRequest, security(("bearer" = [])),
    responses((status = 200, description = "New tokens", body = TokenAnswer)))]
pub async fn refresh_tokens(
    service: Shared,
    origin: Origin,
    headers: HeaderMap,
    Input(request): Input<RefreshRequest>,
) -> Result<Json<TokenAnswer>> {
    let missing = || Error::new(Code::MissingToken, "Send the old access token as the bearer token");
    let old_access = credential(&headers).ok_or_else(missing)?;
    Ok(Json(refresh::refresh(&service, &request.refresh_token, Some(old_access.secret()), &origin).await?.into()))
}

/// End the caller's session
#[utoipa::path(post, path = "/logout", tag = "tokens", request_body = Option<LogoutRequest>,
    responses((status = 204, description = "The token no longer works")))]
pub async fn logout(
    service: Shared,
    origin: Origin,
    headers: HeaderMap,
    credential: Credential,
    Input(request): Input<LogoutRequest>,
) -> Result<Response> {
    logout::logout(&service, &credential, request.refresh_token.as_ref(), &origin).await?;
    let mut response = StatusCode::NO_CONTENT.into_response();
    if bearer(&headers).is_none() {
        response.headers_mut().insert(SET_COOKIE, cookies::set_sid("", Duration::ZERO, &service.settings.server)?);
    }
    Ok(response)
}

/// Read who the caller is
#[utoipa::path(get, path = "/userinfo", tag = "tokens",
    responses((status = 200, description = "The provider's claims, the record's fields and `permissions`", body = Object)))]
pub async fn userinfo(service: Shared, origin: Origin, credential: Credential) -> Result<Json<Object>> {
    info::describe(&service, &credential, &origin).await.map(Json)
}

/// Read the keys that verify the built-in provider's tokens
#[utoipa::path(get, path = "/.well-known/jwks.json", tag = "tokens",
    responses((status = 200, description = "A JSON Web Key Set", body = Object)))]
pub async fn published_keys(service: Shared) -> Result<Json<Value>> {
    keys::published(&service).await.map(Json)
}

/// Sign with a new key from now on
#[utoipa::path(post, path = "/signing-keys/rotate", tag = "tokens",
    responses((status = 204, description = "Tokens signed with the old key work until they expire")))]
pub async fn rotate_signing_key(service: Shared, caller: Caller) -> Result<StatusCode> {
    keys::rotate(&service, &caller).await.map(|()| StatusCode::NO_CONTENT)
}

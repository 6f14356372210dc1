//! Tokens: logging in, refreshing, logging out and reading who one is.

use std::time::Duration;

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{HeaderMap, HeaderValue, StatusCode, header::SET_COOKIE};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::{
    backend::identity::{Credential, Grant, Login, Tokens},
    config::server::Access,
    http::{
        Shared,
        access::bearer,
        cookies,
        error::{ErrorBody, respond},
        extract::Input,
    },
    model::{
        Error, Result,
        caller::{Caller, Origin},
        json::Object,
        secret::Secret,
        time::Time,
    },
    service::{
        Service,
        auth::{gate, keys, login, refresh, userinfo as info},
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
    /// `website` asks for the `sid` cookie instead of tokens.
    scope: Option<String>,
    /// The Auth0 connection to log in to.
    connection: Option<String>,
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
    /// Lets Auth0 or Keycloak end the session on its side too.
    #[schema(value_type = Option<String>)]
    refresh_token: Option<Secret>,
}

/// With a `grant_type`, also `access_token`, `refresh_token`, `token_type` and `expires_in`.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct TokenAnswer {
    access_token: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    id_token: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    expire_at: Time,
}

impl From<Tokens> for TokenAnswer {
    fn from(tokens: Tokens) -> Self {
        let [refresh_token, id_token] = [tokens.refresh, tokens.id].map(|token| Some(token?.expose().to_owned()));
        Self { access_token: tokens.access.expose().to_owned(), refresh_token, id_token, expire_at: tokens.expires_at }
    }
}

fn required<T>(value: Option<T>, name: &str) -> Result<T> {
    value.ok_or_else(|| Error::field("invalid_body", name, "is required"))
}

/// Log in
#[utoipa::path(post, path = "/oauth/token", tag = "tokens",
    request_body(content((TokenRequest = "application/json"), (TokenRequest = "application/x-www-form-urlencoded"))),
    responses((status = 200, description = "Tokens; or, with the scope `website`, the `sid` cookie and no body", body = TokenAnswer)))]
pub async fn token(
    service: Shared,
    origin: Origin,
    headers: HeaderMap,
    Input(request): Input<TokenRequest>,
) -> Response {
    let speaks_oauth = request.grant_type.is_some();
    let answer = async {
        match grant(&service, request, &headers, &origin).await? {
            Grant::Tokens(tokens) if speaks_oauth => Ok(Json(oauth_answer(tokens, service.now())).into_response()),
            Grant::Tokens(tokens) => Ok(Json(TokenAnswer::from(tokens)).into_response()),
            Grant::Cookie { sid, expires_at } => {
                let cookie = cookies::setting(sid.expose(), expires_at.since(service.now()), &service.settings.server)?;
                Ok([(SET_COOKIE, cookie)].into_response())
            }
            Grant::ProviderCookie { headers, .. } => {
                let cookies = headers.iter().filter_map(|cookie| HeaderValue::from_str(cookie.expose()).ok());
                Ok(axum::response::AppendHeaders(cookies.map(|cookie| (SET_COOKIE, cookie))).into_response())
            }
        }
    };
    answer.await.unwrap_or_else(|error: Error| if speaks_oauth { oauth_error(error) } else { error.into_response() })
}

async fn grant(service: &Service, request: TokenRequest, headers: &HeaderMap, origin: &Origin) -> Result<Grant> {
    match request.grant_type.as_deref() {
        None | Some("password") => {}
        Some("refresh_token") => {
            let token = required(request.refresh_token, "refresh_token")?;
            return refresh::refresh(service, &token, bearer(headers).as_ref(), origin).await.map(Grant::Tokens);
        }
        Some(_) => {
            return Err(Error::invalid("unsupported_grant_type", "grant_type must be password or refresh_token"));
        }
    }
    let wants_cookie = request.scope.is_some_and(|scope| scope.split(' ').any(|scope| scope == "website"));
    let refuse_cross_site = || cookies::refuse_cross_site(headers, &service.settings.server);
    if wants_cookie {
        refuse_cross_site()?;
    }
    let (username, password) = (required(request.username, "username")?, required(request.password, "password")?);
    let grant =
        login::login(service, &Login { username, password, connection: request.connection, wants_cookie }, origin)
            .await?;
    if matches!(grant, Grant::ProviderCookie { .. }) && service.settings.server.access == Access::Token {
        refuse_cross_site()?;
    }
    Ok(grant)
}

fn oauth_answer(tokens: Tokens, now: Time) -> Value {
    let expires_in = tokens.expires_at.since(now).as_secs_f64().ceil() as u64;
    let mut answer = json!(TokenAnswer::from(tokens));
    for (ours, theirs) in [("accessToken", "access_token"), ("refreshToken", "refresh_token")] {
        if let Some(token) = answer.get(ours).cloned() {
            answer[theirs] = token;
        }
    }
    (answer["token_type"], answer["expires_in"]) = ("Bearer".into(), expires_in.into());
    answer
}

fn oauth_error(mut error: Error) -> Response {
    let (name, status) = match error.status.as_u16() {
        _ if error.code == "unsupported_grant_type" => (error.code, error.status),
        400 if !error.details.is_empty() => ("invalid_request", error.status),
        400 | 401 | 403 => ("invalid_grant", StatusCode::BAD_REQUEST),
        429 | 503 => ("temporarily_unavailable", error.status),
        _ => ("server_error", error.status),
    };
    error.status = status;
    let mut body = json!(ErrorBody::of(&error));
    (body["error"], body["error_description"]) = (name.into(), error.message.as_str().into());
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
    let missing = || Error::unauthenticated("missing_token", "Send the old access token as the bearer token");
    let old_access = crate::http::access::credential(&headers).ok_or_else(missing)?;
    Ok(Json(refresh::refresh(&service, &request.refresh_token, Some(old_access.secret()), &origin).await?.into()))
}

/// End the caller's session
#[utoipa::path(post, path = "/logout", tag = "tokens", request_body = Option<LogoutRequest>,
    responses((status = 204, description = "The token no longer works")))]
pub async fn logout(
    service: Shared,
    origin: Origin,
    credential: Credential,
    Input(request): Input<LogoutRequest>,
) -> Result<Response> {
    login::logout(&service, &credential, request.refresh_token.as_ref(), &origin).await?;
    let mut response = StatusCode::NO_CONTENT.into_response();
    if matches!(credential, Credential::Cookie(_)) {
        response.headers_mut().insert(SET_COOKIE, cookies::setting("", Duration::ZERO, &service.settings.server)?);
    }
    Ok(response)
}

/// Read who the caller is
#[utoipa::path(get, path = "/userinfo", tag = "tokens",
    responses((status = 200, description = "The provider's claims, the record's fields and `permissions`", body = Object)))]
pub async fn userinfo(service: Shared, origin: Origin, credential: Credential) -> Result<Json<Object>> {
    info::userinfo(&service, gate::admit(&service, &credential, &origin).await?).await.map(Json)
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

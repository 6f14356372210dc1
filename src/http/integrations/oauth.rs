//! Discovery, revocation and introspection.

use axum::{
    Json,
    extract::Request,
    middleware::{map_request, map_response},
    response::Response,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use http::{HeaderMap, HeaderValue, header::AUTHORIZATION};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use crate::{
    http::{
        error::{ErrorBody, respond},
        extract::{Input, Shared},
        routes::Handler,
    },
    model::{
        Code, Error, Result,
        caller::{Caller, Origin},
        secret::Secret,
    },
    service::oauth::{discovery, tokens},
};

/// A `token_type_hint` may come along. It is not needed.
#[derive(Deserialize, ToSchema)]
pub struct TokenInQuestion {
    /// An access token or a refresh token.
    #[schema(value_type = String)]
    token: Secret,
}

/// Takes an API key as an OAuth client's secret, and gives errors the names of RFC 6749.
pub fn speak_oauth(handler: Handler) -> Handler {
    let client_secret_as_bearer = |mut request: Request| async {
        if let Some(bearer) = client_secret(request.headers()) {
            request.headers_mut().insert(AUTHORIZATION, bearer);
        }
        request
    };
    handler.route_layer(map_request(client_secret_as_bearer)).route_layer(map_response(rename_error))
}

fn client_secret(headers: &HeaderMap) -> Option<HeaderValue> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("basic") {
        return None;
    }
    let pair = STANDARD.decode(encoded.trim()).ok()?;
    let (_client_id, secret) = str::from_utf8(&pair).ok()?.split_once(':')?;
    format!("Bearer {}", percent_decode_str(secret).decode_utf8().ok()?).try_into().ok()
}

async fn rename_error(mut response: Response) -> Response {
    let Some(error) = response.extensions_mut().remove::<Error>() else { return response };
    let name = match error.status.as_u16() {
        _ if error.code == Code::UnsupportedTokenType => error.code.as_str(),
        401 => "invalid_client",
        403 => "unauthorized_client",
        429 | 503 => "temporarily_unavailable",
        500.. => "server_error",
        _ => "invalid_request",
    };
    let mut body = json!(ErrorBody::of(&error));
    body["error"] = name.into();
    body["error_description"] = error.message.as_str().into();
    respond(error, Json(body))
}

/// Discover the built-in provider's endpoints
#[utoipa::path(get, path = "/.well-known/oauth-authorization-server", tag = "tokens",
    responses((status = 200, description = "The metadata of RFC 8414", body = Object)))]
pub async fn server_metadata(service: Shared) -> Result<Json<Value>> {
    discovery::metadata(&service).map(Json)
}

/// Revoke a token, and the session that it belongs to
#[utoipa::path(post, path = "/oauth/revoke", tag = "tokens",
    request_body(content((TokenInQuestion = "application/x-www-form-urlencoded"), (TokenInQuestion = "application/json"))),
    responses((status = 200, description = "The token does not work, whether or not it ever did", body = Object)))]
pub async fn revoke_token(
    service: Shared,
    origin: Origin,
    Input(input): Input<TokenInQuestion>,
) -> Result<Json<Value>> {
    tokens::revoke(&service, &input.token, &origin).await.map(|()| Json(json!({})))
}

/// Ask whether a token is active
///
/// The API key goes as the bearer token, or as the client secret in Basic authentication.
#[utoipa::path(post, path = "/oauth/introspect", tag = "tokens",
    request_body(content((TokenInQuestion = "application/x-www-form-urlencoded"), (TokenInQuestion = "application/json"))),
    responses((status = 200, description = "`active`, and if so the token's claims, as in RFC 7662", body = Object)))]
pub async fn introspect_token(
    service: Shared,
    caller: Caller,
    Input(input): Input<TokenInQuestion>,
) -> Result<Json<Value>> {
    tokens::introspect(&service, &input.token, &caller.origin).await.map(Json)
}

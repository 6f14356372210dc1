//! How a new session reaches its client: as tokens, as a cookie, or as a cookie and a redirect.

use axum::{
    Json,
    response::{AppendHeaders, IntoResponse, Redirect, Response},
};
use http::{HeaderMap, HeaderValue, header::SET_COOKIE};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::Url;
use utoipa::ToSchema;

use crate::{
    backend::identity::{Grant, Tokens},
    http::{cookies, headers::text},
    model::{Error, Result, time::Time},
    service::{Service, access::pending_steps::PendingStep, signin::finish::LoginOutcome},
};

const MAX_USER_AGENT_CHARS: usize = 256;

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
    pub expire_at: Time,
    /// If there are any, the token can only complete them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    tasks: Vec<PendingStep>,
}

impl TokenAnswer {
    pub fn new(tokens: Tokens, tasks: Vec<PendingStep>) -> Self {
        let [refresh_token, id_token] = [tokens.refresh, tokens.id].map(|token| Some(token?.expose().to_owned()));
        Self {
            access_token: tokens.access.expose().into(),
            refresh_token,
            id_token,
            expire_at: tokens.expires_at,
            tasks,
        }
    }
}

impl From<Tokens> for TokenAnswer {
    fn from(tokens: Tokens) -> Self {
        Self::new(tokens, Vec::new())
    }
}

/// A boolean, or a checkbox as a form sends it.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
pub struct Tick(pub bool);

impl TryFrom<Value> for Tick {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        match (value.as_bool(), value.as_str()) {
            (Some(true), _) | (_, Some("true" | "on" | "1")) => Ok(Self(true)),
            (Some(false), _) | (_, Some("false" | "0" | "")) => Ok(Self(false)),
            _ => Err("must be true or false"),
        }
    }
}

pub fn user_agent(headers: &HeaderMap) -> Option<String> {
    text(headers, "user-agent").map(|agent| agent.chars().take(MAX_USER_AGENT_CHARS).collect())
}

pub fn cookies_of(service: &Service, outcome: &LoginOutcome) -> Result<Vec<HeaderValue>> {
    let settings = &service.settings.server;
    Ok(match &outcome.grant {
        Grant::Tokens(_) => Vec::new(),
        Grant::Cookie { sid, expires_at } if outcome.remember => {
            vec![cookies::set_sid(sid.expose(), expires_at.since(service.now()), settings)?]
        }
        Grant::Cookie { sid, .. } => vec![cookies::set_sid_for_browser_session(sid.expose(), settings)?],
        Grant::ProviderCookie { headers, .. } => headers.iter().filter_map(|line| line.expose().parse().ok()).collect(),
    })
}

/// auth0-client gives a cookie to some of its clients only, and Muster's pages need one whatever the client.
pub fn as_cookie(outcome: LoginOutcome) -> LoginOutcome {
    let Grant::Tokens(tokens) = &outcome.grant else { return outcome };
    let grant = Grant::Cookie { sid: cookies::sid_for_token(&tokens.access), expires_at: tokens.expires_at };
    LoginOutcome { grant, ..outcome }
}

pub fn with_cookies(cookies: Vec<HeaderValue>, body: impl IntoResponse) -> Response {
    (AppendHeaders(cookies.into_iter().map(|cookie| (SET_COOKIE, cookie))), body).into_response()
}

pub fn answer(service: &Service, outcome: LoginOutcome, success: Option<Url>) -> Result<Response> {
    let cookies = cookies_of(service, &outcome)?;
    let body = match (outcome.grant, success) {
        (Grant::Tokens(tokens), _) => Json(TokenAnswer::new(tokens, outcome.pending_steps)).into_response(),
        (_, Some(mut target)) => {
            if !outcome.pending_steps.is_empty() {
                target.query_pairs_mut().append_pair("tasks", "pending");
            }
            Redirect::to(target.as_str()).into_response()
        }
        (_, None) if outcome.pending_steps.is_empty() => ().into_response(),
        (_, None) => Json(json!({ "tasks": outcome.pending_steps })).into_response(),
    };
    Ok(with_cookies(cookies, body))
}

/// The error is left for the request log.
pub fn redirect_with_error(mut target: Url, error: Error) -> Response {
    target.query_pairs_mut().append_pair("error", error.code.as_str());
    (axum::Extension(error), Redirect::to(target.as_str())).into_response()
}

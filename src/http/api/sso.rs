//! The two halves of a single sign-on, both of which a browser visits.

use std::time::Duration;

use axum::response::{IntoResponse, Redirect, Response};
use http::HeaderMap;
use serde::Deserialize;
use utoipa::IntoParams;

use super::grants::{self, Tick};
use crate::{
    backend::identity::SessionOptions,
    http::{
        cookies,
        extract::{Query, Segment, Shared},
        web::Page,
    },
    model::{Result, caller::Origin, json, locale::Locale, query::take, secret::Secret},
    service::{
        Service,
        signin::{redirects::Redirects, sso},
    },
};

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct Start {
    /// Where the browser goes once it has the cookie.
    success: Option<String>,
    /// Where it goes after a failure, with the code as `error`.
    error: Option<String>,
    #[param(value_type = Option<bool>)]
    remember_me: Option<Tick>,
    #[param(value_type = Option<String>)]
    language: Option<Locale>,
}

/// Send the browser to a single sign-on provider
#[utoipa::path(get, path = "/sso/{provider}/start", tag = "tokens", params(("provider" = String, Path), Start),
    responses((status = 303, description = "On to the provider")))]
pub async fn start_sso(service: Shared, Segment(provider): Segment, Query(query): Query) -> Result<Response> {
    let start: Start = json::typed(query.into_iter().collect())?;
    let redirects = Redirects::check(&service, start.success.as_deref(), start.error.as_deref())?;
    let remember = start.remember_me.is_some_and(|Tick(on)| on);
    let session_options = SessionOptions { remember, language: start.language, ..SessionOptions::default() };
    let (page, ticket) = sso::start(&service, &provider, redirects, session_options).await?;
    let cookie = cookies::set_sso_ticket(ticket.expose(), sso::FLOW_TTL, &service.settings.server)?;
    Ok(grants::with_cookies(vec![cookie], Redirect::to(page.as_str())))
}

/// Take the browser back from a single sign-on provider
#[utoipa::path(get, path = "/sso/{provider}/callback", tag = "tokens",
    params(("provider" = String, Path), ("code" = Option<String>, Query), ("state" = String, Query)),
    responses((status = 200, description = "The `sid` cookie"), (status = 303, description = "On to `success` or `error`")))]
pub async fn finish_sso(
    service: Shared,
    origin: Origin,
    headers: HeaderMap,
    page: Page,
    Segment(provider): Segment,
    query: Query,
) -> Result<Response> {
    // It may create a user, so like any write it must get to its end even if the browser hangs up.
    let writes = service.writes.clone();
    let work = async move {
        match finish(&service, &page, &provider, query, &headers, &origin).await {
            Ok(response) => response,
            Err(error) if page.is_wanted => {
                page.message("You are not signed in", "Go back and try again.", Some(error))
            }
            Err(error) => error.into_response(),
        }
    };
    Ok(writes.spawn(work).await?)
}

async fn finish(
    service: &Service,
    page: &Page,
    provider: &str,
    Query(mut query): Query,
    headers: &HeaderMap,
    origin: &Origin,
) -> Result<Response> {
    let code = take(&mut query, "code")?.map(Secret::new);
    let state = take(&mut query, "state")?.unwrap_or_default();
    let flow = sso::resume(service, provider, cookies::sso_ticket(headers).as_ref(), &state)?;
    let response = match (flow.finish(service, code, grants::user_agent(headers), origin).await, flow.redirects) {
        (Ok(outcome), Redirects { success: None, .. }) if outcome.pending_steps.is_empty() && page.is_wanted => {
            let page = page.message("You are signed in", "You can close this page.", None);
            grants::with_cookies(grants::cookies_of(service, &outcome)?, page)
        }
        (Ok(outcome), Redirects { success: None, .. }) if page.is_wanted => {
            grants::with_cookies(grants::cookies_of(service, &outcome)?, page.redirect("account/continue"))
        }
        (Ok(outcome), Redirects { success, .. }) => grants::answer(service, outcome, success)?,
        (Err(error), Redirects { error: Some(target), .. }) => grants::redirect_with_error(target, error),
        (Err(error), _) => return Err(error),
    };
    Ok(grants::with_cookies(vec![cookies::set_sso_ticket("", Duration::ZERO, &service.settings.server)?], response))
}

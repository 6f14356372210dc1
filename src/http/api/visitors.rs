//! Guests and share links.

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{HeaderMap, StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    grants::{self, TokenAnswer},
    shapes,
};
use crate::{
    backend::tables::shares::{Share, ShareTerms},
    http::{
        cookies,
        extract::{Input, Query, Segment, Shared, refuse_rest},
        web::{Page, links},
    },
    model::{
        Result,
        caller::{Caller, Origin},
        query::take_page,
        secret::Secret,
    },
    service::signin::visitors,
};

#[derive(Serialize, ToSchema)]
pub struct NewShare {
    #[serde(flatten)]
    share: Share,
    /// Shown this once, as is the link that holds it.
    token: String,
    link: String,
}

#[derive(Deserialize, ToSchema)]
pub struct ShareVisit {
    #[schema(value_type = String)]
    token: Secret,
    /// Needed if the share is tied to an address.
    email: Option<String>,
}

/// Get a guest's token
#[utoipa::path(post, path = "/account/guest", operation_id = "admit_guest", tag = "tokens",
    responses((status = 200, description = "An access token", body = TokenAnswer)))]
pub async fn log_in_guest(service: Shared, origin: Origin) -> Result<Json<TokenAnswer>> {
    Ok(Json(visitors::log_in_guest(&service, &origin).await?.into()))
}

/// Exchange the token of a share link for an access token
#[utoipa::path(post, path = "/shares/open", tag = "shares", request_body = ShareVisit,
    responses((status = 200, description = "An access token with the share's roles and resource", body = TokenAnswer)))]
pub async fn open_share(
    service: Shared,
    origin: Origin,
    headers: HeaderMap,
    page: Page,
    Input(visit): Input<ShareVisit>,
) -> Result<Response> {
    let opening = visitors::open_share(&service, &visit.token, visit.email.as_deref(), &origin);
    if !page.is_wanted {
        return Ok(Json(TokenAnswer::from(opening.await?)).into_response());
    }
    cookies::refuse_cross_site(&headers, &service.settings.server)?;
    let tokens = match opening.await {
        Ok(tokens) => tokens,
        Err(error) => return Ok(links::share_form(page, &visit.token, Some(error)).await),
    };
    let cookie =
        cookies::set_sid(tokens.access.expose(), tokens.expires_at.since(service.now()), &service.settings.server)?;
    let page = page.message("The share is open", "This browser can now use what was shared.", None);
    Ok(grants::with_cookies(vec![cookie], page))
}

/// List shares
#[utoipa::path(get, path = "/shares/", tag = "shares", params(shapes::Paging),
    responses((status = 200, description = "One page, newest first", body = Vec<Share>)))]
pub async fn list_shares(service: Shared, Query(mut query): Query) -> Result<Json<Vec<Share>>> {
    let (limit, skip) = take_page(&mut query)?;
    refuse_rest(&query)?;
    visitors::list_shares(&service, limit, skip).await.map(Json)
}

/// Make a share link
#[utoipa::path(post, path = "/shares/", tag = "shares", request_body = ShareTerms,
    responses((status = 200, description = "The share", body = NewShare)))]
pub async fn create_share(service: Shared, caller: Caller, Input(terms): Input<ShareTerms>) -> Result<Json<NewShare>> {
    let (share, token, link) = visitors::create_share(&service, &caller, terms).await?;
    Ok(Json(NewShare { share, token: token.expose().into(), link: link.expose().into() }))
}

/// Revoke a share
#[utoipa::path(delete, path = "/shares/{id}", tag = "shares", params(("id" = String, Path)),
    responses((status = 204, description = "The link no longer works")))]
pub async fn revoke_share(service: Shared, caller: Caller, Segment(id): Segment) -> Result<StatusCode> {
    visitors::revoke_share(&service, &caller, &id).await.map(|()| StatusCode::NO_CONTENT)
}

//! Turns an error on the way to a page into a page, or into the way to sign in.

use axum::{extract::Request, middleware::Next, response::Response};
use http::{Method, StatusCode, header::CONTENT_TYPE};
use serde_json::json;

use super::page::Page;
use crate::{
    http::extract::Shared,
    model::{Code, Error},
};

fn is_page(path: &str) -> bool {
    let others = ["/console", "/account/profile", "/account/continue", "/account/signup", "/account/forgot-password"];
    path.starts_with("/console/") || others.contains(&path)
}

pub async fn as_pages(service: Shared, request: Request, next: Next) -> Response {
    if request.method() != Method::GET || !is_page(request.uri().path()) {
        return next.run(request).await;
    }
    let (parts, body) = request.into_parts();
    let page = Page::of(&parts, &service);
    let response = next.run(Request::from_parts(parts, body)).await;
    let is_json = response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == "application/json");
    if !is_json {
        return response;
    }
    let Some(error) = response.extensions().get::<Error>().cloned() else { return response };
    let title = match error.status {
        StatusCode::UNAUTHORIZED => return detour(&page, "account/sign-in"),
        _ if [Code::TasksPending, Code::AccountSuspended].contains(&error.code) => {
            return detour(&page, "account/continue");
        }
        StatusCode::FORBIDDEN => "You cannot open this page",
        StatusCode::NOT_FOUND => "There is nothing here",
        _ => "This page could not be shown",
    };
    page.render_with("pages/message", json!({ "title": title, "onward": "account/continue" }), Some(error))
}

/// To a page that leads back to this one.
fn detour(page: &Page, path: &str) -> Response {
    let next = match page.query_without("") {
        _ if page.path == "account/continue" => page.parameter("next").unwrap_or_default().to_owned(),
        query if query.is_empty() => page.path.clone(),
        query => format!("{}?{query}", page.path),
    };
    page.redirect(&format!("{path}?next={}", form_urlencoded::byte_serialize(next.as_bytes()).collect::<String>()))
}

//! The HTTP entry points. A handler parses, calls one service function and shapes the answer.

mod access;
mod api;
mod bulk;
mod console;
mod cookies;
mod credentials;
mod error;
mod extract;
mod handler;
mod headers;
mod integrations;
mod observe;
mod origin;
mod routes;
mod scim;
pub mod server;
pub mod starting;
mod table;
mod web;

use std::sync::Arc;

use axum::{
    Router,
    middleware::from_fn_with_state,
    response::{IntoResponse, Response},
};
use http::{HeaderName, HeaderValue, Method, Uri, header};
use tower_http::{
    catch_panic::CatchPanicLayer,
    cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer},
};

pub use self::table::openapi;
use self::{routes::Routes, table::all_routes};
use crate::{
    model::{Code, Error},
    service::Service,
};

pub fn router(service: &Arc<Service>) -> Router {
    let unknown = |method: Method, uri: Uri| async move {
        refusal(&uri, Error::new(Code::RouteNotFound, format!("Route {method}:{} not found", uri.path())))
    };
    let wrong_method = |uri: Uri| async move {
        let message = "This route takes another method";
        refusal(&uri, Error::new(Code::MethodNotAllowed, message))
    };
    let mut router = all_routes(Routes::new())
        .into_router(service)
        .fallback(unknown)
        .method_not_allowed_fallback(wrong_method)
        .layer(from_fn_with_state(service.clone(), web::refusals::as_pages))
        .layer(CatchPanicLayer::custom(|_| Error::internal("Something went wrong").into_response()))
        .layer(from_fn_with_state(service.clone(), observe::outlive_the_client));
    if let Some(cors) = cors(&service.settings.server.cors_origins) {
        router = router.layer(cors);
    }
    router.layer(from_fn_with_state(service.clone(), observe::observe)).with_state(service.clone())
}

/// For a request that reaches no route.
fn refusal(uri: &Uri, error: Error) -> Response {
    if scim::owns(uri.path()) { scim::refusal(error) } else { error.into_response() }
}

fn cors(origins: &[String]) -> Option<CorsLayer> {
    let origins: Vec<HeaderValue> = origins.iter().filter_map(|origin| origin.parse().ok()).collect();
    (!origins.is_empty()).then(|| {
        CorsLayer::new()
            .allow_origin(AllowOrigin::list(origins))
            .allow_credentials(true)
            .allow_methods(AllowMethods::mirror_request())
            .allow_headers(AllowHeaders::mirror_request())
            .expose_headers([header::RETRY_AFTER, HeaderName::from_static(headers::REQUEST_ID)])
            .max_age(std::time::Duration::from_secs(600))
    })
}

//! The route table. A handler gets in only together with its access rule, which goes into both the router
//! and the OpenAPI document.

use std::sync::Arc;

use axum::{Router, middleware::from_fn_with_state, routing::MethodRouter};
use utoipa::{
    OpenApi as _,
    openapi::{
        Content, OpenApi, Ref, ResponseBuilder,
        extensions::Extensions,
        path::Operation,
        security::{ApiKey, ApiKeyValue, Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
    },
};
use utoipa_axum::router::UtoipaMethodRouter;

use super::{
    access::{self, Rule},
    error::ErrorBody,
};
use crate::service::Service;

/// In the OpenAPI document: `public`, `user`, or the least operator role.
pub const ACCESS_EXTENSION: &str = "x-muster-access";

#[derive(utoipa::OpenApi)]
#[openapi(info(title = "Muster"), components(schemas(ErrorBody)))]
struct Base;

pub type Handler = MethodRouter<Arc<Service>>;
type Wrapper = fn(Handler) -> Handler;

pub struct Routes {
    /// It takes several MiB, so a table that is only to serve has none.
    document: Option<OpenApi>,
    handlers: Vec<(String, Rule, Handler, Wrapper)>,
}

impl Routes {
    pub fn new() -> Self {
        Self { document: None, handlers: Vec::new() }
    }

    pub fn documented() -> Self {
        let mut document = Base::openapi();
        let components = document.components.get_or_insert_default();
        components.add_security_scheme("bearer", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
        components.add_security_scheme("sid", SecurityScheme::ApiKey(ApiKey::Cookie(ApiKeyValue::new("sid"))));
        Self { document: Some(document), handlers: Vec::new() }
    }

    /// Adds a documented handler. `route` wraps its `routes!` call in a function of its own, since otherwise the
    /// compiler inlines every route's OpenAPI builders into one huge function that is slow to optimise.
    #[inline(never)]
    pub fn add(mut self, rule: Rule, route: fn() -> UtoipaMethodRouter<Arc<Service>>) -> Self {
        let (schemas, mut paths, handler) = route();
        for (path, item) in &mut paths.paths {
            let operations = [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete];
            operations.into_iter().flatten().for_each(|operation| describe(operation, rule));
            self = self.add_page(rule, path, handler.clone());
        }
        if let Some(document) = &mut self.document {
            document.paths.merge(paths);
            document.components.get_or_insert_default().schemas.extend(schemas);
        }
        self
    }

    /// A route for browsers, which the OpenAPI document leaves out.
    pub fn add_page(mut self, rule: Rule, path: &str, handler: Handler) -> Self {
        self.handlers.push((path.to_owned(), rule, handler, std::convert::identity));
        self
    }

    /// Puts `wrapper` around the routes that `add` adds, outside their access check, for a protocol that
    /// has its own form of credentials or errors.
    pub fn wrapped(self, wrapper: Wrapper, add: impl FnOnce(Self) -> Self) -> Self {
        let known = self.handlers.len();
        let mut table = add(self);
        table.handlers.iter_mut().skip(known).for_each(|route| route.3 = wrapper);
        table
    }

    pub fn into_document(self) -> OpenApi {
        self.document.unwrap_or_default()
    }

    /// A collection answers with or without its final slash.
    pub fn into_router(self, service: &Arc<Service>) -> Router<Arc<Service>> {
        self.handlers.into_iter().fold(Router::new(), |router, (path, rule, handler, wrapper)| {
            let handler = wrapper(match rule {
                Rule::Public | Rule::User => handler,
                _ => handler.route_layer(from_fn_with_state((service.clone(), rule), access::enforce)),
            });
            match path.strip_suffix('/').filter(|bare| !bare.is_empty()) {
                Some(bare) => router.route(bare, handler.clone()).route(&path, handler),
                None => router.route(&path, handler),
            }
        })
    }
}

fn describe(operation: &mut Operation, rule: Rule) {
    let access = match rule {
        Rule::Public => "public",
        Rule::User => "user",
        Rule::Operator(role) | Rule::Gateway(role) => role.as_str(),
    };
    let extensions = operation.extensions.get_or_insert_with(Extensions::default);
    extensions.insert(ACCESS_EXTENSION.into(), access.into());
    if matches!(rule, Rule::Gateway(_)) {
        extensions.insert("x-muster-open-in-platform-mode".into(), true.into());
    }
    let schemes = if rule == Rule::Public { Vec::new() } else { vec!["bearer", "sid"] }.into_iter();
    operation.security.get_or_insert_with(|| schemes.map(|scheme| SecurityRequirement::new(scheme, [""; 0])).collect());
    for (statuses, description) in [("4XX", "The request was refused"), ("5XX", "Muster or a backend failed")] {
        let body = Content::new(Some(Ref::from_schema_name("ErrorBody")));
        let response = ResponseBuilder::new().description(description).content("application/json", body);
        operation.responses.responses.entry(statuses.into()).or_insert(response.build().into());
    }
}

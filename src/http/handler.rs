//! Hands handlers to axum with their types erased.
//!
//! axum wraps a handler in a dozen generic types, and for each the compiler proves again that all the service code
//! behind it is `Send`. That took half of the crate's build time.

use std::sync::Arc;

use axum::{
    extract::Request,
    handler::Handler,
    response::Response,
    routing::{MethodFilter, MethodRouter},
};
use futures_util::future::BoxFuture;
use utoipa::openapi::{HttpMethod, Paths, RefOr, Schema, path::Operation};
use utoipa_axum::{PathItemExt, router::UtoipaMethodRouter};

use crate::service::Service;

type State = Arc<Service>;
type Reply = BoxFuture<'static, Response>;

#[derive(Clone)]
pub struct Erased(Arc<dyn Fn(Request, State) -> Reply + Send + Sync>);

impl Erased {
    pub fn new<T>(handler: impl Handler<T, State, Future = Reply>) -> Self {
        Self(Arc::new(move |request, state| handler.clone().call(request, state)))
    }
}

impl Handler<(), State> for Erased {
    type Future = Reply;

    fn call(self, request: Request, state: State) -> Reply {
        (self.0)(request, state)
    }
}

pub fn get<T>(handler: impl Handler<T, State, Future = Reply>) -> MethodRouter<State> {
    axum::routing::on(MethodFilter::GET, Erased::new(handler))
}

pub fn post<T>(handler: impl Handler<T, State, Future = Reply>) -> MethodRouter<State> {
    axum::routing::on(MethodFilter::POST, Erased::new(handler))
}

/// Takes the place of `utoipa_axum::routes!`, for one handler.
macro_rules! routes {
    ($handler:path) => {{
        let mut schemas = Vec::new();
        let description = utoipa_axum::routes!(@resolve_types $handler : schemas);
        $crate::http::handler::documented($crate::http::handler::Erased::new($handler), description, schemas)
    }};
}
pub(super) use routes;

pub fn documented(
    handler: Erased,
    (path, operation, methods): (String, Operation, Vec<HttpMethod>),
    schemas: Vec<(String, RefOr<Schema>)>,
) -> UtoipaMethodRouter<State> {
    let add = |router: MethodRouter<State>, method: &HttpMethod| router.on(method.to_method_filter(), handler.clone());
    let router = methods.iter().fold(MethodRouter::new(), add);
    let mut paths = Paths::new();
    paths.add_path_operation(&path, methods, operation);
    (schemas, paths, router)
}

//! Every route, and the two that describe all the others.

use axum::{Json, response::Response};
use serde_json::json;
use utoipa::openapi::OpenApi;

use super::{
    access::Rule::Public,
    api, bulk, console,
    handler::{get, routes},
    integrations,
    routes::{ACCESS_EXTENSION, Routes},
    scim,
    web::{self, Page},
};

pub fn all_routes(table: Routes) -> Routes {
    let parts = [api::routes, bulk::routes, integrations::routes, scim::routes, web::routes, console::routes];
    let table = parts.into_iter().fold(table, |table, add| add(table));
    table.add(Public, || routes!(openapi_document)).add_page(Public, "/documentation/", get(documentation))
}

pub fn openapi() -> OpenApi {
    all_routes(Routes::documented()).into_document()
}

/// Read this document
#[utoipa::path(get, path = "/documentation/json", tag = "operations",
    responses((status = 200, description = "The OpenAPI document", body = Object)))]
async fn openapi_document() -> Json<OpenApi> {
    Json(openapi())
}

async fn documentation(page: Page) -> Response {
    let document = json!(openapi());
    let mut routes = Vec::new();
    for (path, item) in document["paths"].as_object().into_iter().flatten() {
        routes.extend(item.as_object().into_iter().flatten().map(|(method, route)| {
            json!({ "method": method.to_uppercase(), "path": path, "summary": route["summary"], "access": route[ACCESS_EXTENSION] })
        }));
    }
    page.in_english().render("pages/documentation", json!({ "routes": routes }))
}

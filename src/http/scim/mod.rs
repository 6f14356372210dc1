//! The SCIM entry point: its routes, and its own form of errors.

mod discovery;
mod exchange;
mod groups;
mod shapes;
mod users;

use axum::{middleware::map_response, response::Response};

use super::{
    access::Rule::{self, Operator},
    error::respond,
    handler::routes,
    routes::{Handler, Routes},
};
use crate::{
    model::{Error, caller::OperatorRole::Admin, scim::fault},
    service::scim::BASE_PATH,
};

const RULE: Rule = Operator(Admin);

pub fn routes(table: Routes) -> Routes {
    table.wrapped(with_scim_errors, |table| {
        table
            .add(RULE, || routes!(discovery::scim_configuration))
            .add(RULE, || routes!(discovery::scim_list_resource_types))
            .add(RULE, || routes!(discovery::scim_get_resource_type))
            .add(RULE, || routes!(discovery::scim_list_schemas))
            .add(RULE, || routes!(discovery::scim_get_schema))
            .add(RULE, || routes!(discovery::scim_search))
            .add(RULE, || routes!(users::scim_list_users))
            .add(RULE, || routes!(users::scim_search_users))
            .add(RULE, || routes!(users::scim_create_user))
            .add(RULE, || routes!(users::scim_get_user))
            .add(RULE, || routes!(users::scim_replace_user))
            .add(RULE, || routes!(users::scim_patch_user))
            .add(RULE, || routes!(users::scim_delete_user))
            .add(RULE, || routes!(groups::scim_list_groups))
            .add(RULE, || routes!(groups::scim_search_groups))
            .add(RULE, || routes!(groups::scim_create_group))
            .add(RULE, || routes!(groups::scim_get_group))
            .add(RULE, || routes!(groups::scim_replace_group))
            .add(RULE, || routes!(groups::scim_patch_group))
            .add(RULE, || routes!(groups::scim_delete_group))
    })
}

pub fn owns(path: &str) -> bool {
    path.strip_prefix(BASE_PATH).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub fn refusal(error: Error) -> Response {
    let body = exchange::answer(fault::body(&error));
    respond(error, body)
}

fn with_scim_errors(handler: Handler) -> Handler {
    let reshape = |mut response: Response| async { response.extensions_mut().remove().map_or(response, refusal) };
    handler.route_layer(map_response(reshape))
}

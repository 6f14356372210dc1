//! The REST API: every route, with who may call it.

mod accounts;
mod api_keys;
mod auth;
mod directory;
mod operations;
mod shapes;
mod users;
mod users_many;

use axum::response::{IntoResponse, Response};
use http::header;
use utoipa_axum::routes;

use super::{
    access::Rule::{Gateway, Operator, Public, User},
    routes::Routes,
};
use crate::model::caller::OperatorRole::{Admin, Root, Support};

pub fn routes(table: Routes) -> Routes {
    table
        .add(Public, routes!(auth::token))
        .add(Public, routes!(auth::refresh_tokens))
        .add(Public, routes!(auth::published_keys))
        .add(User, routes!(auth::userinfo))
        .add(User, routes!(auth::logout))
        .add(Operator(Root), routes!(auth::rotate_signing_key))
        .add(Gateway(Support), routes!(users::list_users))
        .add(Gateway(Support), routes!(users::count_users))
        .add(Gateway(Support), routes!(users::get_user))
        .add(Gateway(Admin), routes!(users::create_user))
        .add(Gateway(Admin), routes!(users::create_user_with_id))
        .add(Gateway(Admin), routes!(users::register_user))
        .add(Gateway(Admin), routes!(users::update_user))
        .add(Gateway(Admin), routes!(users::delete_user))
        .add(Gateway(Admin), routes!(users::change_user_state))
        .add(Gateway(Admin), routes!(users::soft_delete_user))
        .add(Public, routes!(users::check_expiry))
        .add(Gateway(Admin), routes!(users_many::change_states))
        .add(Gateway(Admin), routes!(users_many::update_users))
        .add(Gateway(Admin), routes!(users_many::delete_users))
        .add(Gateway(Admin), routes!(accounts::request_password_change))
        .add(Operator(Support), routes!(accounts::get_account))
        .add(Operator(Root), routes!(accounts::update_account))
        .add(Public, routes!(accounts::set_password))
        .add(Public, routes!(accounts::set_up))
        .add(Operator(Support), routes!(directory::list_groups))
        .add(Operator(Support), routes!(directory::get_group))
        .add(Operator(Root), routes!(directory::save_group))
        .add(Operator(Root), routes!(directory::delete_group))
        .add(Operator(Support), routes!(directory::list_roles))
        .add(Operator(Root), routes!(directory::save_role))
        .add(Operator(Root), routes!(directory::delete_role))
        .add(Operator(Root), routes!(api_keys::list_api_keys))
        .add(Operator(Root), routes!(api_keys::create_api_key))
        .add(Operator(Root), routes!(api_keys::delete_api_key))
        .add(Operator(Admin), routes!(operations::audit_trail))
        .add(Operator(Admin), routes!(operations::failing_tasks))
        .add(Operator(Admin), routes!(operations::retry_task))
        .add(Gateway(Support), routes!(operations::metrics))
        .add(Public, routes!(operations::healthz))
        .add(Public, routes!(operations::ready))
        .add(Public, routes!(operations::check_up))
        .add(Public, routes!(operations::openapi_document))
}

/// An answer whose JSON is already written.
fn raw_json(body: impl Into<axum::body::Body>) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], body.into()).into_response()
}

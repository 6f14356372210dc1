//! The REST API: every route, with who may call it.

mod accounts;
mod addresses;
mod api_keys;
mod auth;
mod directory;
mod grants;
mod onboarding;
pub mod operations;
mod own;
mod second_factor;
mod sessions;
mod shapes;
mod sso;
mod users;
mod users_many;
mod visitors;

use super::{
    access::Rule::{Gateway, Operator, Public, User},
    handler::routes,
    routes::Routes,
};
use crate::model::caller::OperatorRole::{Admin, Root, Support};

pub fn routes(table: Routes) -> Routes {
    table
        .add(Public, || routes!(auth::token))
        .add(Public, || routes!(auth::refresh_tokens))
        .add(Public, || routes!(auth::published_keys))
        .add(User, || routes!(auth::userinfo))
        .add(User, || routes!(auth::logout))
        .add(Operator(Root), || routes!(auth::rotate_signing_key))
        .add(Gateway(Support), || routes!(users::list_users))
        .add(Gateway(Support), || routes!(users::count_users))
        .add(Gateway(Support), || routes!(users::get_user))
        .add(Gateway(Admin), || routes!(users::create_user))
        .add(Gateway(Admin), || routes!(users::create_user_with_id))
        .add(Gateway(Admin), || routes!(users::register_user))
        .add(Gateway(Admin), || routes!(users::update_user))
        .add(Gateway(Admin), || routes!(users::delete_user))
        .add(Gateway(Admin), || routes!(users::change_user_state))
        .add(Gateway(Admin), || routes!(users::soft_delete_user))
        .add(Public, || routes!(users::check_expiry))
        .add(Gateway(Admin), || routes!(users_many::change_states))
        .add(Gateway(Admin), || routes!(users_many::update_users))
        .add(Gateway(Admin), || routes!(users_many::delete_users))
        .add(Gateway(Admin), || routes!(accounts::request_password_change))
        .add(Operator(Support), || routes!(accounts::get_account))
        .add(Operator(Admin), || routes!(accounts::update_account))
        .add(Operator(Admin), || routes!(accounts::assign_password))
        .add(Public, || routes!(onboarding::login_methods))
        .add(Public, || routes!(onboarding::sign_up))
        .add(Public, || routes!(onboarding::confirm))
        .add(Public, || routes!(onboarding::resend_verification))
        .add(Public, || routes!(onboarding::forgot_password))
        .add(Public, || routes!(onboarding::set_password))
        .add(User, || routes!(own::get_own_account))
        .add(User, || routes!(own::update_own_account))
        .add(User, || routes!(own::change_password))
        .add(User, || routes!(own::list_tasks))
        .add(User, || routes!(own::complete_tasks))
        .add(User, || routes!(own::finish_tasks))
        .add(User, || routes!(addresses::list_own_addresses))
        .add(User, || routes!(addresses::add_own_address))
        .add(User, || routes!(addresses::update_own_address))
        .add(User, || routes!(addresses::delete_own_address))
        .add(Operator(Support), || routes!(addresses::list_addresses))
        .add(Operator(Admin), || routes!(addresses::add_address))
        .add(Operator(Admin), || routes!(addresses::update_address))
        .add(Operator(Admin), || routes!(addresses::delete_address))
        .add(User, || routes!(sessions::list_own_sessions))
        .add(User, || routes!(sessions::end_other_sessions))
        .add(User, || routes!(sessions::end_own_session))
        .add(Operator(Support), || routes!(sessions::list_sessions))
        .add(Operator(Admin), || routes!(sessions::end_sessions))
        .add(Operator(Admin), || routes!(sessions::end_session))
        .add(Operator(Root), || routes!(sessions::impersonate))
        .add(User, || routes!(second_factor::begin_second_factor))
        .add(User, || routes!(second_factor::activate_second_factor))
        .add(User, || routes!(second_factor::renew_recovery_codes))
        .add(User, || routes!(second_factor::remove_second_factor))
        .add(Operator(Admin), || routes!(second_factor::reset_second_factor))
        .add(Public, || routes!(sso::start_sso))
        .add(Public, || routes!(sso::finish_sso))
        .add(Public, || routes!(visitors::log_in_guest))
        .add(Public, || routes!(visitors::open_share))
        .add(Operator(Admin), || routes!(visitors::list_shares))
        .add(Operator(Admin), || routes!(visitors::create_share))
        .add(Operator(Admin), || routes!(visitors::revoke_share))
        .add(Public, || routes!(accounts::set_up))
        .add(Operator(Support), || routes!(directory::list_groups))
        .add(Operator(Support), || routes!(directory::get_group))
        .add(Operator(Root), || routes!(directory::save_group))
        .add(Operator(Root), || routes!(directory::delete_group))
        .add(Operator(Support), || routes!(directory::list_roles))
        .add(Operator(Root), || routes!(directory::save_role))
        .add(Operator(Root), || routes!(directory::delete_role))
        .add(Operator(Root), || routes!(api_keys::list_api_keys))
        .add(Operator(Root), || routes!(api_keys::create_api_key))
        .add(Operator(Root), || routes!(api_keys::delete_api_key))
        .add(Operator(Admin), || routes!(operations::audit_trail))
        .add(Operator(Admin), || routes!(operations::failing_tasks))
        .add(Operator(Admin), || routes!(operations::retry_task))
        .add(Gateway(Support), || routes!(operations::metrics))
        .add(Public, || routes!(operations::healthz))
        .add(Public, || routes!(operations::ready))
        .add(Public, || routes!(operations::check_up))
}

//! Routes for other software: OAuth clients, proxies and the receivers of webhooks.

mod forward;
mod oauth;
mod webhooks;

use super::{
    access::Rule::{Operator, Public, User},
    handler::routes,
    routes::Routes,
};
use crate::model::caller::OperatorRole::{Root, Support};

pub fn routes(table: Routes) -> Routes {
    table
        .add(Public, || routes!(oauth::server_metadata))
        .wrapped(oauth::speak_oauth, |table| {
            table
                .add(Public, || routes!(oauth::revoke_token))
                .add(Operator(Support), || routes!(oauth::introspect_token))
        })
        .add(User, || routes!(forward::verify_request))
        .add(Operator(Root), || routes!(webhooks::list_webhooks))
        .add(Operator(Root), || routes!(webhooks::create_webhook))
        .add(Operator(Root), || routes!(webhooks::get_webhook))
        .add(Operator(Root), || routes!(webhooks::update_webhook))
        .add(Operator(Root), || routes!(webhooks::delete_webhook))
        .add(Operator(Root), || routes!(webhooks::list_deliveries))
        .add(Operator(Root), || routes!(webhooks::get_delivery))
        .add(Operator(Root), || routes!(webhooks::replay_delivery))
}

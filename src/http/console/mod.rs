//! The back office. Its pages read through the services, and their script writes through the API's routes.

mod context;
mod directory;
mod import;
mod operations;
mod users;
mod webhooks;

use super::{
    access::Rule::Operator,
    handler::{get, post},
    routes::Routes,
};
use crate::model::caller::OperatorRole::{Admin, Root, Support};

pub fn routes(table: Routes) -> Routes {
    table
        .add_page(Operator(Support), "/console/", get(operations::overview))
        .add_page(Operator(Admin), "/console/health", get(operations::health))
        .add_page(Operator(Support), "/console/users", get(users::list))
        .add_page(Operator(Support), "/console/users/count", get(users::count))
        .add_page(Operator(Admin), "/console/users/export", get(users::export))
        .add_page(Operator(Admin), "/console/users/many", post(users::act_on_many))
        .add_page(Operator(Admin), "/console/users/new", get(users::new))
        .add_page(Operator(Support), "/console/users/{id}", get(users::one))
        .add_page(Operator(Admin), "/console/import", get(import::form))
        .add_page(Operator(Admin), "/console/import/trial", post(import::trial))
        .add_page(Operator(Admin), "/console/import/rejects", post(import::rejects))
        .add_page(Operator(Admin), "/console/import/rejects/{job}", post(import::rejects_of_job))
        .add_page(Operator(Support), "/console/jobs", get(operations::jobs))
        .add_page(Operator(Support), "/console/jobs/{id}", get(operations::job))
        .add_page(Operator(Support), "/console/groups", get(directory::groups))
        .add_page(Operator(Support), "/console/groups/{name}", get(directory::group))
        .add_page(Operator(Root), "/console/new-group", get(directory::new_group))
        .add_page(Operator(Root), "/console/schema-trial", post(directory::try_schema))
        .add_page(Operator(Support), "/console/roles", get(directory::roles))
        .add_page(Operator(Root), "/console/api-keys", get(directory::api_keys))
        .add_page(Operator(Root), "/console/webhooks", get(webhooks::list))
        .add_page(Operator(Root), "/console/webhooks/{id}", get(webhooks::one))
        .add_page(Operator(Admin), "/console/audit", get(operations::audit))
        .add_page(Operator(Root), "/console/mail", get(operations::mail))
}

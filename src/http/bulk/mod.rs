//! Routes for import, export and jobs.

pub mod files;
mod jobs;
pub mod upload;

use super::{
    access::Rule::{Gateway, Operator},
    handler::routes,
    routes::Routes,
};
use crate::model::caller::OperatorRole::{Admin, Support};

pub fn routes(table: Routes) -> Routes {
    table
        .add(Gateway(Admin), || routes!(files::import_users))
        .add(Gateway(Admin), || routes!(files::export_users))
        .add(Gateway(Admin), || routes!(jobs::start_activation))
        .add(Gateway(Support), || routes!(jobs::get_activation))
        .add(Gateway(Admin), || routes!(jobs::start_password_mails))
        .add(Gateway(Support), || routes!(jobs::get_password_mails))
        .add(Operator(Admin), || routes!(jobs::start_import))
        .add(Operator(Support), || routes!(jobs::get_import))
        .add(Operator(Support), || routes!(jobs::list_jobs))
        .add(Operator(Support), || routes!(jobs::get_job))
        .add(Operator(Admin), || routes!(jobs::cancel_job))
}

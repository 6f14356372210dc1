//! The back office. Its pages read through the services, and their script writes through the API's routes.

mod directory;
mod import;
mod operations;
mod users;
mod webhooks;

use std::sync::Arc;

use axum::{
    extract::FromRequestParts,
    response::Response,
    routing::{get, post},
};
use http::request::Parts;
use serde_json::{Value, json};

use super::{access::Rule::Operator, extract::Query, routes::Routes, web::Page};
use crate::{
    model::{
        Code, Error, Result,
        caller::{
            Caller,
            OperatorRole::{Admin, Root, Support},
        },
        group::GroupRules,
    },
    service::{Service, console::people},
};

const PAGE_SIZE: u32 = 25;
const MAX_PAGE: u32 = 1_000_000;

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

/// An operator's request for a page.
struct Console {
    service: Arc<Service>,
    caller: Caller,
    page: Page,
}

impl FromRequestParts<Arc<Service>> for Console {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Result<Self> {
        // The query is held to the same limits as the API's.
        Query::from_request_parts(parts, service).await?;
        let caller = Caller::from_request_parts(parts, service).await?;
        Ok(Self { service: service.clone(), caller, page: Page::of(parts, service).in_english() })
    }
}

impl Console {
    fn is_admin(&self) -> bool {
        self.caller.role >= Admin
    }

    async fn render(&self, template: &str, mut values: Value) -> Result<Response> {
        let id = self.caller.user.as_ref().map_or("", |id| id.as_str());
        values["me"] = json!({
            "id": id,
            "label": people::labels(&self.service, &self.caller, &[id]).await.remove(id),
            "role": self.caller.role,
            "admin": self.is_admin(),
            "root": self.caller.role == Root,
        });
        values["keepsMail"] = self.service.settings.mail.smtp_url.is_none().into();
        Ok(self.page.render(&format!("console/{template}"), values))
    }

    /// How many rows come before the page that is asked for.
    fn skip(&self) -> Result<u32> {
        let number = self.page.parameter("page").unwrap_or("1").parse().ok().filter(|n| (1..=MAX_PAGE).contains(n));
        let refusal = || Error::field(Code::InvalidQuery, "page", format!("must be a number from 1 to {MAX_PAGE}"));
        Ok((number.ok_or_else(refusal)? - 1) * PAGE_SIZE)
    }

    /// Takes up to one row more than a page has, which tells whether another page follows without a count.
    fn paged<T: serde::Serialize>(&self, mut rows: Vec<T>) -> Result<Value> {
        let (skip, more) = (self.skip()?, rows.len() > PAGE_SIZE as usize);
        rows.truncate(PAGE_SIZE as usize);
        let query = self.page.query_without("page");
        Ok(json!({ "rows": rows, "skip": skip, "number": skip / PAGE_SIZE + 1, "more": more, "query": query }))
    }

    /// The groups, without their schemas.
    async fn group_choices(&self) -> Result<Vec<Value>> {
        let groups = self.service.catalog.groups().await?;
        let choice = |(name, rules): (&String, &Arc<GroupRules>)| json!({ "name": name, "label": if rules.group.label.is_empty() { name } else { &rules.group.label } });
        Ok(groups.by_name.iter().map(choice).collect())
    }
}

//! What every page of the console has: its operator, its paging and its shared values.

use std::sync::Arc;

use axum::{extract::FromRequestParts, response::Response};
use http::request::Parts;
use serde_json::{Value, json};

use crate::{
    http::{extract::Query, web::Page},
    model::{
        Code, Error, Result,
        caller::{
            Caller,
            OperatorRole::{Admin, Root},
        },
        group::GroupRules,
    },
    service::{Service, console::people, users::directory},
};

pub const PAGE_SIZE: u32 = 25;
const MAX_PAGE: u32 = 1_000_000;

/// An operator's request for a page.
pub struct Console {
    pub service: Arc<Service>,
    pub caller: Caller,
    pub page: Page,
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
    pub fn is_admin(&self) -> bool {
        self.caller.role >= Admin
    }

    pub async fn render(&self, template: &str, mut values: Value) -> Result<Response> {
        let id = self.caller.user.as_ref().map_or("", |id| id.as_str());
        values["me"] = json!({
            "id": id,
            "label": people::labels(&self.service, &self.caller, &[id]).await.remove(id),
            "role": self.caller.role,
            "admin": self.is_admin(),
            "root": self.caller.role == Root,
        });
        values["keepsMail"] = self.service.settings.mail.smtp.is_none().into();
        Ok(self.page.render(&format!("console/{template}"), values))
    }

    /// How many rows come before the page that is asked for.
    pub fn skip(&self) -> Result<u32> {
        let number = self.page.parameter("page").unwrap_or("1").parse().ok().filter(|n| (1..=MAX_PAGE).contains(n));
        let refusal = || Error::field(Code::InvalidQuery, "page", format!("must be a number from 1 to {MAX_PAGE}"));
        Ok((number.ok_or_else(refusal)? - 1) * PAGE_SIZE)
    }

    /// Takes up to one row more than a page has, which tells whether another page follows without a count.
    pub fn paged<T: serde::Serialize>(&self, mut rows: Vec<T>) -> Result<Value> {
        let skip = self.skip()?;
        let more = rows.len() > PAGE_SIZE as usize;
        rows.truncate(PAGE_SIZE as usize);
        let query = self.page.query_without("page");
        Ok(json!({ "rows": rows, "skip": skip, "number": skip / PAGE_SIZE + 1, "more": more, "query": query }))
    }

    /// The groups, without their schemas.
    pub async fn group_choices(&self) -> Result<Vec<Value>> {
        let groups = directory::compiled_groups(&self.service).await?;
        let choice = |(name, rules): (&String, &Arc<GroupRules>)| json!({ "name": name, "label": if rules.group.label.is_empty() { name } else { &rules.group.label } });
        Ok(groups.by_name.iter().map(choice).collect())
    }
}

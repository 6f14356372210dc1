//! SCIM: one more door to the functions that change users and roles.

pub mod groups;
mod members;
pub mod users;

use serde_json::{Value, json};

use super::Service;
use crate::model::{
    Code, Error, Result,
    caller::Caller,
    query::Selection,
    record::GROUP,
    scim::{
        discovery,
        mapping::Mapping,
        search::{Page, Search},
    },
    state::State,
};

pub const BASE_PATH: &str = "/scim/v2";

/// Locations are relative where Muster does not know its own address.
fn base(service: &Service) -> String {
    service.settings.server.public_url().unwrap_or_default() + BASE_PATH
}

async fn mapping(service: &Service) -> Result<Mapping> {
    let rules = service.catalog.rules(&service.settings.integrations.scim_group).await;
    let mapping = rules.and_then(|rules| rules.schema.clone()).map(|schema| Mapping::new(&schema.fields));
    mapping.map_err(|error| match error.is_refusal() {
        true => Error::new(Code::NotConfigured, format!("MUSTER_SCIM_GROUP cannot be used: {error}")),
        false => error,
    })
}

fn public() -> Selection {
    Selection { states: vec![State::Public], ..Selection::everyone() }
}

/// The users that SCIM sees.
fn scope(service: &Service) -> Selection {
    public().and(json!({ GROUP: service.settings.integrations.scim_group }))
}

/// Those of them that meet a filter. The group is given as a pattern, or else a database with no
/// statistics would rather walk the group's index than use that of the filter.
fn scope_with(service: &Service, filter: Value) -> Selection {
    let group = format!("^{}$", regex::escape(&service.settings.integrations.scim_group));
    public().and(filter).and(json!({ GROUP: { "$regex": group } }))
}

pub fn configuration(service: &Service) -> Value {
    discovery::service_provider_config(&base(service))
}

pub async fn resource_types(service: &Service) -> Result<Vec<Value>> {
    Ok(discovery::resource_types(&mapping(service).await?, service.catalog.directory.has_roles(), &base(service)))
}

pub async fn schemas(service: &Service) -> Result<Vec<Value>> {
    Ok(discovery::schemas(&mapping(service).await?, service.catalog.directory.has_roles(), &base(service)))
}

/// Users, then Groups. A type that lacks an attribute of the filter or of the order has no match.
pub async fn search_all(service: &Service, caller: &Caller, search: &Search) -> Result<Page> {
    let does_not_apply = |error: &Error| matches!(error.code, Code::InvalidFilter | Code::InvalidValue);
    let users = users::search(service, caller, search).await;
    let (total, shown) = users.as_ref().map_or((0, 0), |users| (users.total, users.resources.len() as u32));
    let skip = u64::from(search.skip).saturating_sub(total) as u32;
    let rest = Search { skip, count: search.count.saturating_sub(shown), ..search.clone() };
    match (users, groups::search(service, caller, &rest).await) {
        (Ok(users), Ok(groups)) => {
            Ok(Page { total: users.total + groups.total, resources: [users.resources, groups.resources].concat() })
        }
        (Ok(page), Err(error)) | (Err(error), Ok(page)) if does_not_apply(&error) => Ok(page),
        (Err(error), _) | (_, Err(error)) => Err(error),
    }
}

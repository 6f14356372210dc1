//! Which users SCIM sees, and how their fields map to its attributes.

use serde_json::{Value, json};

use crate::{
    model::{
        Code, Error, Result, matching::Matching, query::Selection, record::GROUP, scim::mapping::Mapping, state::State,
    },
    service::Service,
};

pub const BASE_PATH: &str = "/scim/v2";

/// Returns the base of resource locations. It is relative where Muster does not know its own URL.
pub fn base(service: &Service) -> String {
    service.settings.server.public_url().unwrap_or_default() + BASE_PATH
}

/// Maps the fields of the SCIM group's schema to SCIM attributes.
pub async fn mapping(service: &Service) -> Result<Mapping> {
    let rules = service.catalog.rules(&service.settings.integrations.scim_group).await;
    let mapping = rules.and_then(|rules| rules.schema.clone()).map(|schema| Mapping::new(&schema.fields));
    mapping.map_err(|error| match error.is_refusal() {
        true => Error::new(Code::NotConfigured, format!("MUSTER_SCIM_GROUP cannot be used: {error}")),
        false => error,
    })
}

/// Returns the mapping along with what the store allows in a filter.
pub async fn mapping_for_filters(service: &Service) -> Result<Mapping> {
    let mut mapping = mapping(service).await?;
    mapping.id_kind = service.store.id_kind().await?;
    for field in mapping.all().map(|attribute| attribute.field).collect::<Vec<_>>() {
        let matching = service.store.matching(field).await?;
        if matching != Matching::Patterns {
            mapping.encrypted.insert(field, matching);
        }
    }
    Ok(mapping)
}

fn public() -> Selection {
    Selection { states: vec![State::Public], ..Selection::everyone() }
}

/// Selects the users that SCIM sees.
pub fn scope(service: &Service) -> Selection {
    public().and(json!({ GROUP: service.settings.integrations.scim_group }))
}

/// Selects the users that SCIM sees and that meet a filter. The group is given as a pattern, or else a database with no
/// statistics would rather walk the group's index than use that of the filter.
pub fn scope_with(service: &Service, filter: Value) -> Selection {
    // MongoDB needs no such help, and refuses a pattern on an encrypted field.
    if service.settings.crud.is_some() {
        return scope(service).and(filter);
    }
    let group = format!("^{}$", regex::escape(&service.settings.integrations.scim_group));
    public().and(filter).and(json!({ GROUP: { "$regex": group } }))
}

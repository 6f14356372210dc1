//! What a user's roles permit in the application.

use crate::{
    model::{Result, record::Record},
    service::Service,
};

/// A role that nobody defined grants nothing.
pub async fn permissions(service: &Service, user: &Record) -> Result<Vec<String>> {
    permissions_of(service, user.roles()).await
}

pub(in crate::service) async fn permissions_of(service: &Service, roles: Vec<&str>) -> Result<Vec<String>> {
    if roles.is_empty() {
        return Ok(Vec::new());
    }
    let (by_role, mut seen) = (service.catalog.permissions().await?, std::collections::HashSet::new());
    let granted = roles.into_iter().filter_map(|role| by_role.get(role)).flatten();
    Ok(granted.filter(|permission| seen.insert(*permission)).cloned().collect())
}

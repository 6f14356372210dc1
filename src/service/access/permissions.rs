//! What a user's roles permit in the application.

use crate::{
    model::{Result, record::Record},
    service::Service,
};

/// Lists the permissions that the user's roles grant. A role that nobody defined grants nothing.
pub async fn permissions(service: &Service, user: &Record) -> Result<Vec<String>> {
    permissions_of(service, user.roles()).await
}

/// Lists the permissions that these roles grant, each once.
pub(in crate::service) async fn permissions_of(service: &Service, roles: Vec<&str>) -> Result<Vec<String>> {
    if roles.is_empty() {
        return Ok(Vec::new());
    }
    let by_role = service.catalog.permissions().await?;
    let mut seen = std::collections::HashSet::new();
    let granted = roles.into_iter().filter_map(|role| by_role.get(role)).flatten();
    Ok(granted.filter(|permission| seen.insert(*permission)).cloned().collect())
}

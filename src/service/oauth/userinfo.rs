//! What an application is told about the user who is logged in.

use serde_json::Value;

use crate::{
    backend::identity::Credential,
    model::{Code, Result, caller::Origin, json::Object, record::Record},
    service::{
        Service,
        access::token_check::{self, Session},
        signin::visitors,
    },
};

const PERMISSIONS: &str = "permissions";

/// For a user, a guest or a share's visitor.
pub async fn describe(service: &Service, credential: &Credential, origin: &Origin) -> Result<Object> {
    match token_check::admit(service, credential, origin).await {
        Err(error) if error.code == Code::InvalidToken => visitors::userinfo(service, credential).await,
        admitted => userinfo(service, admitted?).await,
    }
}

pub async fn userinfo(service: &Service, session: Session) -> Result<Object> {
    let listed = service.settings.users.userinfo_fields.as_ref();
    // With the CRUD Service they have to be asked for, as in the User Manager.
    let wanted = listed.map_or(service.settings.crud.is_none(), |listed| listed.iter().any(|name| name == PERMISSIONS));
    let permissions = match wanted && service.catalog.directory.has_roles() {
        true => Some(permissions(service, &session.record).await?),
        false => None,
    };
    let mut info = session.record.into_fields();
    if let Some(listed) = listed {
        info.retain(|name, _| listed.contains(name));
    }
    // Gateways trust `sub`, `groups` and `permissions`, so no record field may stand in for them.
    info.extend(session.identity.claims);
    info.extend(permissions.map(|permissions| (PERMISSIONS.to_owned(), Value::from(permissions))));
    Ok(info)
}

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

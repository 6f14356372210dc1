//! What an application is told about the user who is logged in.

use serde_json::Value;

use crate::{
    backend::identity::Credential,
    model::{Code, Result, caller::Origin, json::Object},
    service::{
        Service,
        access::{permissions::permissions, session::Session, token_check},
        signin::visitors,
    },
};

const PERMISSIONS: &str = "permissions";

/// Describes whoever holds this token: a user, a guest or a share's visitor.
pub async fn describe(service: &Service, credential: &Credential, origin: &Origin) -> Result<Object> {
    match token_check::authenticate(service, credential, origin).await {
        Err(error) if error.code == Code::InvalidToken => visitors::userinfo(service, credential).await,
        admitted => userinfo(service, admitted?).await,
    }
}

/// Merges a user's record, their provider's claims and their permissions.
pub async fn userinfo(service: &Service, session: Session) -> Result<Object> {
    let listed = service.settings.users.userinfo_fields.as_ref();
    // With the CRUD Service they have to be asked for, as in the User Manager.
    let wanted = listed.map_or(service.settings.crud.is_none(), |listed| listed.iter().any(|name| name == PERMISSIONS));
    let permissions = match wanted && service.catalog.directory.has_roles() {
        true => Some(permissions(service, &session.record).await?),
        false => None,
    };
    let mut claims = session.identity.claims;
    service.identity.correct_claims(&mut claims, &session.record);
    let mut info = session.record.into_fields();
    if let Some(listed) = listed {
        info.retain(|name, _| listed.contains(name));
    }
    // Gateways trust `sub`, `groups` and `permissions`, so no record field may stand in for them.
    info.extend(claims);
    info.extend(permissions.map(|permissions| (PERMISSIONS.to_owned(), Value::from(permissions))));
    Ok(info)
}

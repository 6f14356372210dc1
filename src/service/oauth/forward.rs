//! The verdict that a proxy asks for before it forwards a request.

use crate::{
    backend::identity::Credential,
    model::{Code, Error, Result, caller::Origin},
    service::{
        Service,
        access::{permissions, session::Session, token_check},
    },
};

/// Authenticates the caller and returns their session and permissions, which must include all that are `required`.
pub async fn verify(
    service: &Service,
    credential: &Credential,
    required: &[String],
    origin: &Origin,
) -> Result<(Session, Vec<String>)> {
    let session = token_check::authenticate(service, credential, origin).await?;
    let granted = permissions::permissions(service, &session.record).await?;
    match required.iter().find(|permission| !granted.contains(permission)) {
        Some(missing) => Err(Error::new(Code::PermissionMissing, format!("This needs the permission {missing}"))),
        None => Ok((session, granted)),
    }
}

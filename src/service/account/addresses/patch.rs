//! A change to one address, and who may make it.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::{
    backend::identity::Credential,
    model::{
        Code, Error, Result,
        address::Uses,
        caller::{Caller, OperatorRole, Origin},
        record::Record,
        secret::Secret,
    },
    service::{
        Service,
        access::{lookup::is_primary, session::Session},
        account::reauthentication,
    },
};

/// What is left out stays as it is.
#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AddressPatch {
    /// `true` makes it the record's email, as soon as it is confirmed. The old one is told, and dropped.
    pub primary: Option<bool>,
    /// For operators only. `false` mails a link to confirm it.
    pub confirmed: Option<bool>,
    pub use_for_login: Option<bool>,
    pub use_for_notices: Option<bool>,
    pub use_for_mail: Option<bool>,
    /// For users themselves, to replace the primary or switch it off: the current password.
    #[schema(value_type = Option<String>)]
    pub password: Option<Secret>,
}

impl AddressPatch {
    /// Refuses the fields that this caller may not send. Users prove an address by its link; only an admin's word
    /// counts in place of that.
    pub(super) fn check(&self, caller: &Caller) -> Result<()> {
        if self.password.is_some() && caller.role >= OperatorRole::Admin {
            return Err(Error::field(Code::InvalidBody, "password", "is not a field of this route"));
        }
        if self.confirmed.is_some() && caller.role < OperatorRole::Admin {
            return Err(Error::field(Code::FieldNotEditable, "confirmed", "can only be set by an operator"));
        }
        Ok(())
    }

    /// Says whether the patch replaces the primary address or switches it off. Whoever moves the primary can have the
    /// password reset there, and whoever switches it off shuts its owner out.
    pub(super) fn displaces_primary(&self, user: &Record, address: &str) -> bool {
        match is_primary(user, address.trim()) {
            true => self.use_for_login == Some(false) || self.use_for_notices == Some(false),
            false => self.primary == Some(true),
        }
    }

    /// Refuses an admin who would displace their own primary address through the operators' route.
    pub(super) fn check_for(&self, caller: &Caller, user: &Record, address: &str) -> Result<()> {
        if self.displaces_primary(user, address) { caller.refuse_own_email(user.id()) } else { Ok(()) }
    }

    /// Returns an address's uses after the patch.
    pub(super) fn applied_to(&self, uses: Uses) -> Uses {
        Uses {
            use_for_login: self.use_for_login.unwrap_or(uses.use_for_login),
            use_for_notices: self.use_for_notices.unwrap_or(uses.use_for_notices),
            use_for_mail: self.use_for_mail.unwrap_or(uses.use_for_mail),
        }
    }
}

/// Returns the user as the caller of this patch, after checking their password if it displaces the primary address.
pub async fn owner_for(
    service: &Service,
    session: &Session,
    credential: &Credential,
    address: &str,
    patch: &AddressPatch,
    origin: &Origin,
) -> Result<Caller> {
    let caller = session.as_owner(service, origin)?;
    if patch.displaces_primary(&session.record, address) {
        reauthentication::check(service, session, credential, patch.password.as_ref(), origin).await?;
    }
    Ok(caller)
}

//! Lists a user's addresses.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::tables::{
        accounts::{self, AccountState},
        addresses::{self, SecondaryAddress},
    },
    model::{
        Result,
        address::Uses,
        caller::Caller,
        id::UserId,
        query::Selection,
        record::{EMAIL, Record, login_key},
        time::Time,
    },
    service::{Service, access::lookup::is_primary, users::visibility::visible},
};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Address {
    pub address: String,
    pub primary: bool,
    pub confirmed: bool,
    /// It will replace the primary once it is confirmed.
    pub becomes_primary: bool,
    /// When it is dropped, unless it is confirmed.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub expires_at: Option<Time>,
    #[serde(flatten)]
    pub uses: Uses,
}

/// Finds one of the user's secondary addresses, ignoring case.
pub async fn find(service: &Service, user: &UserId, address: &str) -> Result<Option<SecondaryAddress>> {
    let others = addresses::list(&service.db, user, service.now()).await?;
    Ok(others.into_iter().find(|other| login_key(&other.address) == login_key(address)))
}

/// Lists a user's addresses, the primary first.
pub async fn all(service: &Service, user: &Record, account: &AccountState) -> Result<Vec<Address>> {
    let primary = user.text(EMAIL).map(|email| Address {
        address: email.into(),
        primary: true,
        confirmed: account.unconfirmed.is_none(),
        becomes_primary: false,
        expires_at: None,
        uses: account.primary_uses,
    });
    let others = addresses::list(&service.db, user.id(), service.now()).await?.into_iter();
    let others = others.filter(|other| !is_primary(user, &other.address)).map(|other| Address {
        address: other.address,
        primary: false,
        confirmed: other.pending_until.is_none(),
        becomes_primary: other.becomes_primary,
        expires_at: other.pending_until,
        uses: other.uses,
    });
    Ok(primary.into_iter().chain(others).collect())
}

/// Lists the addresses of a user whom the caller may see.
pub async fn list(service: &Service, caller: &Caller, id: &UserId) -> Result<Vec<Address>> {
    let user = visible(service, caller, id, &Selection::everyone()).await?;
    all(service, &user, &accounts::state(&service.db, id).await?).await
}

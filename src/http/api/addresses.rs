//! A user's addresses, for the user and for operators. Every route answers with the whole list.

use axum::Json;
use utoipa::ToSchema;

use crate::{
    backend::identity::Credential,
    http::extract::{Input, Segment, Shared, UserItem},
    model::{
        Code, Error, Result,
        caller::{Caller, Origin},
        id::UserId,
        json::{self, Object},
    },
    service::{
        access::session::Session,
        account::addresses::{self, Address, AddressPatch},
    },
};

type Listed = Result<Json<Vec<Address>>>;

/// It may also have the fields of an `AddressPatch`.
#[derive(ToSchema)]
pub struct NewAddress {
    address: String,
    #[schema(ignore)]
    patch: AddressPatch,
}

impl NewAddress {
    fn read(mut body: Object) -> Result<Self> {
        let address = body.shift_remove("address").and_then(|address| address.as_str().map(str::to_owned));
        let address = address.ok_or_else(|| Error::field(Code::InvalidBody, "address", "is required, as a string"))?;
        Ok(Self { address, patch: json::typed(body.into())? })
    }
}

/// List one's own addresses
#[utoipa::path(get, path = "/account/addresses", tag = "account",
    responses((status = 200, description = "The addresses", body = Vec<Address>)))]
pub async fn list_own_addresses(service: Shared, origin: Origin, session: Session) -> Listed {
    addresses::list(&service, &session.as_caller(&service, &origin), session.record.id()).await.map(Json)
}

/// Add an address, which is mailed a link to confirm it
#[utoipa::path(post, path = "/account/addresses", tag = "account", request_body = NewAddress,
    responses((status = 200, description = "The addresses", body = Vec<Address>)))]
pub async fn add_own_address(
    service: Shared,
    origin: Origin,
    session: Session,
    credential: Credential,
    Input(body): Input<Object>,
) -> Listed {
    let new = NewAddress::read(body)?;
    let caller = addresses::owner_for(&service, &session, &credential, &new.address, &new.patch, &origin).await?;
    addresses::add(&service, &caller, session.record.id(), &new.address, &new.patch).await.map(Json)
}

/// Change what one's own address is used for, or make it the primary
#[utoipa::path(patch, path = "/account/addresses/{address}", tag = "account", request_body = AddressPatch,
    params(("address" = String, Path)), responses((status = 200, description = "The addresses", body = Vec<Address>)))]
pub async fn update_own_address(
    service: Shared,
    origin: Origin,
    session: Session,
    credential: Credential,
    Segment(address): Segment,
    Input(patch): Input<AddressPatch>,
) -> Listed {
    let caller = addresses::owner_for(&service, &session, &credential, &address, &patch, &origin).await?;
    addresses::change(&service, &caller, session.record.id(), &address, &patch).await.map(Json)
}

/// Remove one's own address, or cancel its confirmation
#[utoipa::path(delete, path = "/account/addresses/{address}", tag = "account", params(("address" = String, Path)),
    responses((status = 200, description = "The addresses", body = Vec<Address>)))]
pub async fn delete_own_address(
    service: Shared,
    origin: Origin,
    session: Session,
    Segment(address): Segment,
) -> Listed {
    addresses::remove(&service, &session.as_owner(&service, &origin)?, session.record.id(), &address).await.map(Json)
}

/// List a user's addresses
#[utoipa::path(get, path = "/users/{id}/addresses", tag = "accounts", params(("id" = String, Path)),
    responses((status = 200, description = "The addresses", body = Vec<Address>)))]
pub async fn list_addresses(service: Shared, caller: Caller, id: UserId) -> Listed {
    addresses::list(&service, &caller, &id).await.map(Json)
}

/// Add an address to a user, pending or confirmed
#[utoipa::path(post, path = "/users/{id}/addresses", tag = "accounts", request_body = NewAddress, params(("id" = String, Path)),
    responses((status = 200, description = "The addresses", body = Vec<Address>)))]
pub async fn add_address(service: Shared, caller: Caller, id: UserId, Input(body): Input<Object>) -> Listed {
    let new = NewAddress::read(body)?;
    addresses::add(&service, &caller, &id, &new.address, &new.patch).await.map(Json)
}

/// Confirm, unconfirm or change a user's address
#[utoipa::path(patch, path = "/users/{id}/addresses/{address}", tag = "accounts", request_body = AddressPatch,
    params(("id" = String, Path), ("address" = String, Path)),
    responses((status = 200, description = "The addresses", body = Vec<Address>)))]
pub async fn update_address(
    service: Shared,
    caller: Caller,
    UserItem(id, address): UserItem,
    Input(patch): Input<AddressPatch>,
) -> Listed {
    addresses::change(&service, &caller, &id, &address, &patch).await.map(Json)
}

/// Remove a user's address, or cancel its confirmation
#[utoipa::path(delete, path = "/users/{id}/addresses/{address}", tag = "accounts",
    params(("id" = String, Path), ("address" = String, Path)),
    responses((status = 200, description = "The addresses", body = Vec<Address>)))]
pub async fn delete_address(service: Shared, caller: Caller, UserItem(id, address): UserItem) -> Listed {
    addresses::remove(&service, &caller, &id, &address).await.map(Json)
}

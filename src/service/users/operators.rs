//! Who has rights over Muster, and the rule that a root always remains.

use serde::Serialize;
use utoipa::ToSchema;

use super::visible;
use crate::{
    backend::{leases::Lease, tables::accounts},
    model::{
        Error, Result,
        caller::{Caller, OperatorRole, Origin},
        event::Event,
        id::UserId,
        query::Selection,
    },
    service::{Service, journal::user_key},
};

/// Held by any write that could take a root away, so that two cannot each count on the other's root.
const ROOTS_KEY: &str = "roots";

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Account {
    pub operator_role: Option<OperatorRole>,
}

pub async fn account(service: &Service, caller: &Caller, id: &UserId) -> Result<Account> {
    visible(service, caller, id, &Selection::everyone()).await?;
    Ok(Account { operator_role: accounts::role(&service.db, id).await? })
}

/// The caller must be a root.
pub async fn set_role(service: &Service, caller: &Caller, id: &UserId, role: Option<OperatorRole>) -> Result<Account> {
    service.require_lasting_storage()?;
    let lease = service.lease();
    let work = async {
        lease.take(&user_key(id)).await?;
        visible(service, caller, id, &Selection::everyone()).await?;
        if role != Some(OperatorRole::Root) {
            keep_a_root(service, &lease, id).await?;
        }
        let event = Event::new("user.account_updated", id, &caller.origin).changing(vec!["operatorRole".into()]);
        service
            .db
            .write(service.with_event(vec![lease.fence(&user_key(id)), accounts::set_role(id, role)], &event))
            .await?;
        Ok(Account { operator_role: role })
    };
    lease.around(work).await
}

pub async fn roots(service: &Service) -> Result<Vec<UserId>> {
    let operators = accounts::operators(&service.db).await?.into_iter();
    Ok(operators.filter(|(_, role)| *role == OperatorRole::Root).map(|(id, _)| id).collect())
}

/// Refuses to take access from a root unless another remains who can log in and will not expire.
pub(in crate::service) async fn keep_a_root(service: &Service, lease: &Lease, leaving: &UserId) -> Result<()> {
    if accounts::role(&service.db, leaving).await? != Some(OperatorRole::Root) {
        return Ok(());
    }
    lease.take(ROOTS_KEY).await?;
    for other in roots(service).await?.iter().filter(|other| *other != leaving) {
        // In this order, because an intent is cleared only after its record has changed.
        let losing_access = accounts::standing(&service.db, other, None).await?.losing_access;
        let record = service.store.read(other, &Origin::system()).await?;
        let lasting = record.filter(|root| root.account().is_some() && root.expiration().is_none());
        if !losing_access && lasting.is_some_and(|root| root.denial(service.now()).is_none()) {
            return Ok(());
        }
    }
    Err(Error::conflict("last_root", "The last root cannot be removed, blocked, expired or demoted"))
}

//! Who has rights over Muster, and the rule that a root always remains.

use super::login_rules::check_login_rules;
use crate::{
    backend::{
        leases::{Lease, LockKey},
        tables::accounts,
    },
    model::{
        Code, Error, Result,
        caller::{OperatorRole, Origin},
        id::UserId,
    },
    service::Service,
};

/// Lists the users whose operator role is root.
pub async fn roots(service: &Service) -> Result<Vec<UserId>> {
    let operators = accounts::operators(&service.db).await?.into_iter();
    Ok(operators.filter(|(_, role)| *role == OperatorRole::Root).map(|(id, _)| id).collect())
}

/// Refuses to take access from a root unless another remains who can log in and will not expire.
pub(in crate::service) async fn require_another_root(service: &Service, lease: &Lease, leaving: &UserId) -> Result<()> {
    if accounts::role(&service.db, leaving).await? != Some(OperatorRole::Root) {
        return Ok(());
    }
    lease.take(LockKey::Roots).await?;
    for other in roots(service).await?.iter().filter(|other| *other != leaving) {
        // In this order, because an intent is cleared only after its record has changed.
        let access_state = accounts::access_state(&service.db, other, None).await?;
        let record = service.store.read(other, &Origin::system()).await?;
        let lasting = record.filter(|root| root.auth_user_id().is_some() && root.expiration().is_none());
        if !access_state.account.suspended
            && lasting.is_some_and(|root| check_login_rules(&root, &access_state, service.now()).is_ok())
        {
            return Ok(());
        }
    }
    Err(Error::new(Code::LastRoot, "The last root cannot be removed, blocked, suspended, expired or demoted"))
}

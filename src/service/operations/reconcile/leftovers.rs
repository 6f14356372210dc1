//! Finds provider accounts that Muster made for a record and, with its journal lost, never linked to it.

use std::collections::HashSet;

use super::inventory::Inventory;
use crate::{
    model::{
        Result,
        caller::Origin,
        id::UserId,
        record::{EMAIL, Record, USERNAME, login_key},
        state::State,
    },
    service::{
        Service,
        journal::marker::{self, Reservations},
    },
};

pub struct Leftovers {
    /// The emails and usernames at the provider.
    logins: HashSet<String>,
    /// Users with no provider account, for whom the provider has one that may be theirs.
    candidates: Vec<UserId>,
}

impl Leftovers {
    /// Starts with no candidates.
    pub fn new(inventory: &Inventory) -> Self {
        let logins = inventory.accounts.values().flat_map(|account| [&account.email, &account.username]).flatten();
        Self { logins: logins.map(|login| login_key(login)).collect(), candidates: Vec::new() }
    }

    /// Notes the record if it is worth asking the provider about. A matching login alone proves nothing.
    pub fn consider(&mut self, service: &Service, record: &Record, inventory: &Inventory) {
        let exists = |account: &str| inventory.accounts.contains_key(account);
        let lacks_account =
            record.auth_user_id().is_none_or(|named| !exists(named) && marker::names_planned_account(service, record));
        if !lacks_account || record.state() == State::Deleted {
            return;
        }
        let has_login = |field| record.text(field).is_some_and(|login| self.logins.contains(&login_key(login)));
        if has_login(EMAIL)
            || has_login(USERNAME)
            || marker::planned_account(service, record.id()).is_some_and(|id| exists(&id))
        {
            self.candidates.push(record.id().clone());
        }
    }

    /// Returns each candidate whose own marker is on a provider account that is not among the `named`, with that account.
    pub async fn confirm(
        self,
        service: &Service,
        inventory: &Inventory,
        named: &HashSet<String>,
    ) -> Result<Vec<(UserId, String)>> {
        let origin = &Origin::system();
        let reservations = Reservations::read(service, &self.candidates).await?;
        let mut found = Vec::new();
        // A write that is under way, or its recovery, sees to its own provider account.
        for user in self.candidates.into_iter().filter(|user| !reservations.includes(user)) {
            let Some(record) = service.store.read(&user, origin).await? else { continue };
            let is_leftover = |account: &String| {
                inventory.accounts.contains_key(account)
                    && !named.contains(account)
                    && record.auth_user_id() != Some(account)
            };
            let own = marker::own_accounts(service, &record, origin).await?;
            found.extend(own.into_iter().find(is_leftover).map(|account| (user, account)));
        }
        Ok(found)
    }
}

//! Everything that the provider, Rönd and the Timer Service hold, read once for a reconciliation.

use std::collections::{BTreeMap, HashMap};

use futures_util::TryStreamExt;
use serde_json::{Value, json};

use crate::{
    backend::{
        identity::{Lookup, Next, ProviderAccount},
        rond::GlobalRoles,
        store::crud::read_collection,
    },
    config::source::fault,
    model::{Result, caller::Origin, record::ID, time::Time},
    service::Service,
};

#[derive(Default)]
pub struct Inventory {
    pub accounts: BTreeMap<String, ProviderAccount>,
    /// The provider would not list them all.
    pub may_lack_accounts: bool,
    /// The roles bound to each subject, leaving out bindings on a resource, which are other services'.
    pub bindings: Option<BTreeMap<String, GlobalRoles>>,
    /// When each pending timer fires.
    pub timers: Option<HashMap<String, Time>>,
    pub unchecked: Vec<&'static str>,
}

impl Inventory {
    /// Lists the provider accounts, and the bindings and timers if the settings say where they are.
    pub async fn take(service: &Service, origin: &Origin) -> Result<Self> {
        let mut inventory = Self::default();
        inventory.list_accounts(service, origin).await?;
        if let Some(rond) = &service.rond {
            inventory.bindings = rond.global_roles().await?;
            if inventory.bindings.is_none() {
                inventory.unchecked.push("bindings, because MUSTER_BINDINGS_URL is not set");
            }
        }
        match service.settings.timer.as_ref().map(|timer| &timer.timers_url) {
            Some(Some(url)) => {
                inventory.timers = Some(
                    list_timers(service, url)
                        .await
                        .map_err(|error| fault("MUSTER_TIMERS_URL", format!("cannot be read: {error}")))?,
                )
            }
            Some(None) => inventory.unchecked.push("the dates of timers, because MUSTER_TIMERS_URL is not set"),
            None => {}
        }
        Ok(inventory)
    }

    async fn list_accounts(&mut self, service: &Service, origin: &Origin) -> Result<()> {
        let mut cursor = None;
        loop {
            let page = service.identity.accounts(cursor.as_deref(), origin).await?;
            self.accounts.extend(page.accounts.into_iter().map(|account| (account.id.clone(), account)));
            match page.next {
                Next::Cursor(next) => cursor = Some(next),
                Next::End => return Ok(()),
                Next::OutOfReach => {
                    self.may_lack_accounts = true;
                    self.unchecked.push("some accounts, because the provider would not list them all");
                    return Ok(());
                }
            }
        }
    }

    /// Reads one provider account again, since a provider's lists can lag.
    pub async fn refresh(&mut self, service: &Service, account: &str, origin: &Origin) -> Result<()> {
        match service.identity.find(account, origin).await? {
            Lookup::Found(found) => self.accounts.insert(account.to_owned(), found),
            Lookup::Missing => self.accounts.remove(account),
            Lookup::Unknown => None,
        };
        Ok(())
    }
}

async fn list_timers(service: &Service, url: &str) -> Result<HashMap<String, Time>> {
    let pending = read_collection(url, json!({ "expirationStatus.id": 0 }), &service.network).await?;
    let entry = |timer: Value| Some((timer[ID].as_str()?.to_owned(), Time::parse(timer["expirationDate"].as_str()?)?));
    pending.try_filter_map(|timer| std::future::ready(Ok(entry(Value::Object(timer))))).try_collect().await
}

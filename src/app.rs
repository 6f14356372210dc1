//! The wiring: the only place that picks backends.

use std::sync::Arc;

use crate::{
    backend::{
        db::Db,
        identity::{
            Conventions, Provider,
            auth0::{client::Auth0Client, direct::Auth0},
            builtin::Builtin,
            keycloak::Keycloak,
            sso::SsoClient,
        },
        mail::Mailer,
        rond::Rond,
        store::{
            UserStore,
            catalog::Catalog,
            crud::{CrudStore, directory::CrudDirectory},
            embedded::{EmbeddedStore, directory::EmbeddedDirectory},
        },
        timer::TimerService,
        upstream::Network,
        webhooks::Sender,
    },
    config::{Settings, provider::Module, server::Access},
    model::{Result, time::Clock},
    service::{Backends, Clients, Service, account, bulk, core::tasks::TaskHandler, journal, users, webhooks},
};

pub struct Assembled {
    pub service: Arc<Service>,
    /// The same backends that the service has. Only tests keep them.
    pub backends: Backends,
}

/// Opens the database and calls no other service, so Muster starts while they are down.
pub async fn assemble(settings: Settings, clock: Arc<dyn Clock>) -> Result<Assembled> {
    let network = Network {
        timeout: settings.upstream_timeout,
        metrics: Arc::default(),
        actor_header: settings.server.headers.user_id.clone(),
        client_type_header: settings.server.headers.client_type.clone(),
    };
    let mailer = Mailer::new(&settings.mail, &settings.storage.data_dir, network.timeout)?;
    let db = Db::open(&settings.storage).await?;
    let (store, catalog) = store(&settings, &db, &clock, &network).await?;
    let identity = provider(&settings, &db, &clock, &network).await?;
    let backends = Backends { db, store, catalog, identity };
    let clients = Clients {
        sso: settings.accounts.sso.iter().map(|provider| SsoClient::new(provider, &network)).collect(),
        rond: settings.rond.as_ref().map(|rond| Rond::new(rond, &network)).transpose()?,
        timer: settings.timer.as_ref().map(|timer| TimerService::new(timer, &network)).transpose()?,
        webhook_sender: Sender::new(&settings)?,
        mailer,
        network,
    };
    let task_kinds = task_handlers().iter().map(|handler| handler.kind).collect();
    let service = Arc::new(Service::new(settings, clock, backends.clone(), clients, task_kinds)?);
    Ok(Assembled { service, backends })
}

/// Every kind of task. The worker knows none of them by itself.
pub fn task_handlers() -> Vec<&'static TaskHandler> {
    [journal::TASK_HANDLERS, users::TASK_HANDLERS, account::TASK_HANDLERS, bulk::TASK_HANDLERS, webhooks::TASK_HANDLERS]
        .into_iter()
        .flatten()
        .collect()
}

async fn store(
    settings: &Settings,
    db: &Db,
    clock: &Arc<dyn Clock>,
    network: &Network,
) -> Result<(Arc<dyn UserStore>, Arc<Catalog>)> {
    if let Some(crud) = &settings.crud {
        let catalog = Catalog::new(Arc::new(CrudDirectory::new(crud, clock.clone(), network)?), clock.clone());
        return Ok((
            Arc::new(CrudStore::new(crud, settings.users.default_state, clock.clone(), network)?),
            Arc::new(catalog),
        ));
    }
    let catalog = Arc::new(Catalog::new(Arc::new(EmbeddedDirectory::open(db.clone()).await?), clock.clone()));
    Ok((Arc::new(EmbeddedStore::new(db.clone(), catalog.clone(), clock.clone())), catalog))
}

async fn provider(settings: &Settings, db: &Db, clock: &Arc<dyn Clock>, network: &Network) -> Result<Provider> {
    let conventions = Conventions {
        generated_password_length: settings.provider.generated_password_length,
        platform_mode: settings.server.access == Access::Platform,
    };
    Ok(match &settings.provider.module {
        Module::Builtin(own) => {
            let issuer = settings.server.public_url()?;
            let builtin = Builtin::open(db.clone(), clock.clone(), own, settings.provider.refresh_grace, issuer);
            Provider::Local(Arc::new(builtin.await?))
        }
        Module::Auth0Client(own) => Provider::Remote(Arc::new(Auth0Client::new(own, conventions, network)?)),
        Module::Auth0(own) => Provider::Remote(Arc::new(Auth0::new(own, conventions, network, clock.clone())?)),
        Module::Keycloak(own) => Provider::Remote(Arc::new(Keycloak::new(own, conventions, network, clock.clone())?)),
    })
}

//! The settings and backends that every service function works with.

use std::sync::Arc;

use tokio::sync::{Mutex, watch};
use tokio_util::task::TaskTracker;

use super::{templates::Templates, transfers::Transfers};
use crate::{
    backend::{
        db::Db,
        identity::{Provider, sso::SsoClient},
        leases::Lease,
        mail::Mailer,
        metrics::Metrics,
        rond::Rond,
        store::{UserStore, catalog::Catalog},
        timer::TimerService,
        upstream::Network,
        webhooks::Sender,
    },
    config::Settings,
    model::{
        Code, Error, Result,
        record::Record,
        state::State,
        time::{Clock, Time},
    },
};

/// Where users and Muster's own state live.
#[derive(Clone)]
pub struct Backends {
    pub db: Db,
    pub store: Arc<dyn UserStore>,
    pub catalog: Arc<Catalog>,
    pub identity: Provider,
}

/// The other services that Muster calls.
pub struct Clients {
    pub sso: Vec<SsoClient>,
    pub rond: Option<Rond>,
    pub timer: Option<TimerService>,
    pub mailer: Mailer,
    pub webhook_sender: Sender,
    pub network: Network,
}

/// When `/-/check-up` ran its checks, and their result.
type CheckUp = (Time, Result<()>);

/// The first argument of every service function. Only `service/` can reach the backends in it.
pub struct Service {
    pub settings: Settings,
    /// Writes in progress, which a shutdown waits for even if their clients have gone.
    pub writes: TaskTracker,
    pub transfers: Transfers,
    clock: Arc<dyn Clock>,
    pub(in crate::service) db: Db,
    pub(in crate::service) store: Arc<dyn UserStore>,
    pub(in crate::service) catalog: Arc<Catalog>,
    pub(in crate::service) identity: Provider,
    pub(in crate::service) sso: Vec<SsoClient>,
    pub(in crate::service) rond: Option<Rond>,
    pub(in crate::service) timer: Option<TimerService>,
    pub(in crate::service) mailer: Mailer,
    pub(in crate::service) webhook_sender: Sender,
    pub(in crate::service) network: Network,
    pub(in crate::service) templates: Templates,
    /// Every kind of task that a worker runs.
    pub(in crate::service) task_kinds: Vec<&'static str>,
    /// Tells the workers that this process has queued a task.
    pub(super) work_queued: watch::Sender<()>,
    pub(in crate::service) last_check_up: Arc<Mutex<Option<CheckUp>>>,
}

impl Service {
    /// Says whether the user is deleted in the way that takes their provider account and bindings too.
    pub fn is_erased(&self, record: &Record) -> bool {
        record.state() == State::Deleted && self.settings.users.hard_delete
    }

    /// Puts the service together. It fails if a mail template cannot be used.
    pub fn new(
        settings: Settings,
        clock: Arc<dyn Clock>,
        backends: Backends,
        clients: Clients,
        task_kinds: Vec<&'static str>,
    ) -> Result<Self> {
        let Backends { db, store, catalog, identity } = backends;
        let Clients { sso, rond, timer, mailer, webhook_sender, network } = clients;
        Ok(Self {
            templates: Templates::load(&settings.accounts)?,
            writes: TaskTracker::new(),
            transfers: Transfers::default(),
            work_queued: watch::Sender::default(),
            last_check_up: Arc::default(),
            settings,
            clock,
            db,
            store,
            catalog,
            identity,
            sso,
            rond,
            timer,
            mailer,
            webhook_sender,
            network,
            task_kinds,
        })
    }

    /// Returns the time by the injected clock.
    pub fn now(&self) -> Time {
        self.clock.now()
    }

    /// Returns the registry in which requests and upstream calls are counted.
    pub fn metrics(&self) -> &Metrics {
        &self.network.metrics
    }

    /// Names the kind of database that holds the journal.
    pub fn database_name(&self) -> &'static str {
        self.db.name()
    }

    /// Says whether the identity provider is the built-in one, which alone has sessions to list and second factors.
    pub fn has_builtin_provider(&self) -> bool {
        self.identity.is_local()
    }

    /// Runs `work` with a lease, and then releases whatever it took.
    pub(in crate::service) async fn with_lease<T>(&self, work: impl AsyncFnOnce(&Lease) -> T) -> T {
        Lease::scope(&self.db, &self.clock, work).await
    }

    /// Has this process's workers look at the queue now, instead of at their next poll.
    pub(in crate::service) fn wake_workers(&self) {
        self.work_queued.send_replace(());
    }

    /// Refuses to keep rights or restrictions where a restart would silently drop them.
    pub(in crate::service) fn require_lasting_storage(&self) -> Result<()> {
        if self.settings.storage.temporary {
            let message =
                "This needs a SQL database that outlasts the pod: set MUSTER_DATABASE_URL or MUSTER_DATA_DIR first";
            return Err(Error::new(Code::StorageIsTemporary, message));
        }
        Ok(())
    }
}

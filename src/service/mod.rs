//! Every rule, written once. Each door (REST, pages, the command line) calls these functions.

pub mod access;
pub mod account;
pub mod bulk;
pub mod console;
pub mod core;
mod journal;
pub mod oauth;
pub mod operations;
pub mod scim;
pub mod signin;
pub mod users;
pub mod webhooks;

use std::sync::Arc;

use tokio::sync::watch;

use self::core::templates::Templates;
use crate::{
    backend::{
        db::{Db, Statement, WriteError},
        identity::{Provider, sso::SsoClient},
        leases::Lease,
        mail::Mailer,
        rond::Rond,
        store::{UserStore, catalog::Catalog},
        tables::{
            audit,
            throttles::{self, Throttle},
        },
        timer::TimerService,
        upstream::Network,
        webhooks::Sender,
    },
    config::Settings,
    model::{
        Code, Error, Result,
        event::Event,
        time::{Clock, Time},
    },
};

/// The backends that `app` picked, and the settings.
pub struct Service {
    pub settings: Settings,
    pub clock: Arc<dyn Clock>,
    pub db: Db,
    pub store: Arc<dyn UserStore>,
    pub catalog: Arc<Catalog>,
    pub identity: Provider,
    pub sso: Vec<SsoClient>,
    pub rond: Option<Rond>,
    pub timer: Option<TimerService>,
    pub mailer: Mailer,
    pub webhook_sender: Sender,
    pub templates: Templates,
    pub network: Network,
    /// Tells the workers that this process has queued a task.
    pub work_queued: watch::Sender<()>,
    /// Writes in progress, which a shutdown waits for even if their clients have gone.
    pub writes: tokio_util::task::TaskTracker,
    pub transfers: bulk::Transfers,
    /// The last check-up, and when it was made.
    pub checked_up: tokio::sync::Mutex<Option<(Time, Result<()>)>>,
}

impl Service {
    /// Whether the identity provider is the built-in one, which alone has sessions to list and second factors.
    pub fn has_builtin_provider(&self) -> bool {
        self.identity.is_local()
    }

    pub fn now(&self) -> Time {
        self.clock.now()
    }

    /// Runs `work` with a lease, and then releases whatever it took.
    async fn with_lease<T>(&self, work: impl AsyncFnOnce(&Lease) -> T) -> T {
        Lease::scope(&self.db, &self.clock, work).await
    }

    /// The statements that record an event, to commit with the change that it tells of.
    fn recording(&self, event: &Event) -> Vec<Statement> {
        let announced = [audit::append(event, self.now())].into_iter().chain(webhooks::announcing(self, event));
        announced.chain(account::mail::following(self, event)).collect()
    }

    /// A change followed by the record of its event.
    fn with_event(&self, mut change: Vec<Statement>, event: &Event) -> Vec<Statement> {
        change.extend(self.recording(event));
        change
    }

    /// Counts one against each limit, or none if any is reached.
    async fn count(&self, throttles: &[Throttle], code: Code, message: &str) -> Result<()> {
        match self.db.write_deferred(throttles.iter().map(|throttle| throttle.hit(self.now())).collect()).await {
            Err(WriteError::Rejected(_)) => {
                let wait = throttles::wait(throttles, &self.db, self.now()).await?;
                Err(Error::throttled(code, message, wait.unwrap_or_default()))
            }
            counted => Ok(counted.map(drop)?),
        }
    }

    fn wake_workers(&self) {
        self.work_queued.send_replace(());
    }

    /// Rights and restrictions must not be kept where a restart would silently drop them.
    fn require_lasting_storage(&self) -> Result<()> {
        if self.settings.storage.temporary {
            return Err(Error::new(
                Code::StorageIsTemporary,
                "This would be lost with the pod: set MUSTER_DATABASE_URL or MUSTER_DATA_DIR first",
            ));
        }
        Ok(())
    }
}

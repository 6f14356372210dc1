//! An Auth0 tenant, which the Auth0 mock serves directly and the auth0-client mock fronts.

mod console;
mod directory;
mod error;
mod fields;
mod jobs;
mod logins;
mod options;
mod search;
mod users;

use jiff::Timestamp;
use parking_lot::{Mutex, MutexGuard};

pub use self::console::Auth0Tenant;
pub(crate) use self::console::HasTenant;
use self::directory::Directory;
pub use self::directory::User;
pub use self::error::{ApiError, Outcome};
use self::jobs::Job;
pub use self::jobs::Upload;
use self::logins::Logins;
pub use self::logins::{DeniedBy, Grant, Refusal};
pub use self::options::{Connection, TenantOptions};
use self::search::SearchIndex;
pub use self::search::{Page, Query};
use crate::{Clock, PasswordMail};

pub struct Tenant {
    pub options: TenantOptions,
    /// The time of the request being handled.
    pub now: Timestamp,
    pub directory: Directory,
    pub search: SearchIndex,
    pub logins: Logins,
    jobs: Vec<Job>,
    password_mails: Vec<PasswordMail>,
    verification_mails: Vec<String>,
    completion_mails: usize,
}

impl Tenant {
    fn new(options: TenantOptions, now: Timestamp) -> Self {
        Self {
            options,
            now,
            directory: Directory::default(),
            search: SearchIndex::default(),
            logins: Logins::default(),
            jobs: Vec::new(),
            password_mails: Vec::new(),
            verification_mails: Vec::new(),
            completion_mails: 0,
        }
    }
}

pub struct SharedTenant {
    clock: Clock,
    tenant: Mutex<Tenant>,
}

impl SharedTenant {
    pub fn new(options: TenantOptions, clock: Clock) -> Self {
        Self { tenant: Mutex::new(Tenant::new(options, clock())), clock }
    }

    /// Background work happens here, when somebody looks, so the tenant needs no task of its own.
    pub fn lock(&self) -> MutexGuard<'_, Tenant> {
        let (mut tenant, now) = (self.tenant.lock(), (self.clock)());
        tenant.now = now;
        tenant.run_jobs(false);
        tenant.search.catch_up(now);
        tenant
    }

    pub fn reset(&self) {
        let mut tenant = self.tenant.lock();
        *tenant = Tenant::new(tenant.options.clone(), tenant.now);
    }
}

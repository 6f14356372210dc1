//! Typed settings. Each section checks itself and names the setting at fault.

pub mod accounts;
pub mod backends;
pub mod brand;
pub mod bulk;
pub mod integrations;
pub mod names;
pub mod provider;
pub mod server;
pub mod source;
pub mod sso;
pub mod storage;
pub mod users;
pub mod values;

use std::time::Duration;

use self::{
    accounts::AccountSettings,
    backends::{CrudSettings, MailSettings, RondSettings, TimerSettings},
    brand::BrandSettings,
    bulk::BulkSettings,
    integrations::IntegrationSettings,
    provider::ProviderSettings,
    server::{Access, ServerSettings},
    source::{Source, fault},
    storage::StorageSettings,
    users::UserSettings,
};
use crate::model::Result;

#[derive(Clone, Debug)]
pub struct Settings {
    pub server: ServerSettings,
    pub storage: StorageSettings,
    pub users: UserSettings,
    pub accounts: AccountSettings,
    /// Without it, users live in Muster's database.
    pub crud: Option<CrudSettings>,
    pub provider: ProviderSettings,
    pub rond: Option<RondSettings>,
    pub timer: Option<TimerSettings>,
    pub mail: MailSettings,
    pub brand: BrandSettings,
    pub bulk: BulkSettings,
    pub integrations: IntegrationSettings,
    pub upstream_timeout: Duration,
    /// Things worth saying at start-up that do not stop it.
    pub warnings: Vec<String>,
}

impl Settings {
    pub fn read(source: &Source) -> Result<Self> {
        let server = ServerSettings::read(source)?;
        let settings = Self {
            storage: StorageSettings::read(source, server.access)?,
            users: UserSettings::read(source, server.access)?,
            accounts: AccountSettings::read(source)?,
            crud: CrudSettings::read(source)?,
            provider: ProviderSettings::read(source)?,
            rond: RondSettings::read(source)?,
            timer: TimerSettings::read(source, &server)?,
            mail: MailSettings::read(source)?,
            brand: BrandSettings::read(source)?,
            bulk: BulkSettings::read(source)?,
            integrations: IntegrationSettings::read(source)?,
            upstream_timeout: source.duration("MUSTER_UPSTREAM_TIMEOUT", Duration::from_secs(10))?,
            warnings: Vec::new(),
            server,
        };
        settings.check()?;
        Ok(Self { warnings: settings.list_warnings(source), ..settings })
    }

    fn check(&self) -> Result<()> {
        if self.storage.temporary && (self.crud.is_none() || self.provider.is_builtin()) {
            return Err(fault(
                "MUSTER_DATABASE_URL or MUSTER_DATA_DIR",
                "must be set: the embedded store and the built-in provider keep users in SQL, and in platform mode \
                 the disk is taken to be temporary",
            ));
        }
        let accounts = &self.accounts;
        if self.storage.temporary && (accounts.signup_group.is_some() || !accounts.messages.is_empty()) {
            return Err(fault(
                "MUSTER_DATABASE_URL or MUSTER_DATA_DIR",
                "must be set: MUSTER_SIGNUP_GROUP and MUSTER_TERMS need a SQL database that outlasts the pod",
            ));
        }
        if !self.provider.is_builtin() && !accounts.second_factor_groups.is_empty() {
            return Err(fault("MUSTER_SECOND_FACTOR_GROUPS", "needs the built-in identity provider"));
        }
        if self.provider.is_builtin() || accounts.signup_group.is_some() {
            self.server.public_url()?;
        }
        Ok(())
    }

    fn list_warnings(&self, source: &Source) -> Vec<String> {
        let mut warnings: Vec<String> =
            source.unknown_names().iter().map(|name| format!("{name} is not a setting, and is ignored")).collect();
        if self.rond.as_ref().is_some_and(|rond| rond.bindings_url.is_none()) {
            warnings.push(
                "Removing a role, or repairing a user's roles, destroys their bindings on resources and denies their \
                 other roles for a moment, because Rönd can only revoke them all. Set MUSTER_BINDINGS_URL to avoid that"
                    .into(),
            );
        }
        if source.text("MONGODB_URL").is_some() && self.storage.mongodb.is_none() {
            let why = match self.server.access {
                Access::Platform => "MUSTER_DATABASE_URL or MUSTER_DATA_DIR is set",
                Access::Token => "in token mode operators and API keys need SQL",
            };
            warnings.push(format!("MONGODB_URL is not used, because {why}"));
        }
        warnings.extend(users::missing_enrichment_file(source));
        warnings
    }
}

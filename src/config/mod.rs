//! Typed settings. Each section checks itself and names the setting at fault.

pub mod accounts;
pub mod backends;
pub mod brand;
pub mod bulk;
pub mod integrations;
pub mod mail;
pub mod names;
pub mod provider;
pub mod server;
pub mod source;
pub mod sso;
pub mod storage;
pub mod text_file;
pub mod users;
pub mod values;

use std::time::Duration;

use self::{
    accounts::AccountSettings,
    backends::{CrudSettings, RondSettings, TimerSettings},
    brand::BrandSettings,
    bulk::BulkSettings,
    integrations::IntegrationSettings,
    mail::MailSettings,
    provider::ProviderSettings,
    server::{Access, ServerSettings},
    source::{Source, fault},
    storage::StorageSettings,
    users::UserSettings,
};
use crate::model::{Code, Error, Result};

/// These decide which other settings are needed. While one of them is wrong, that cannot be known.
const DECIDING: [&str; 8] = [
    "MUSTER_ACCESS",
    "USERID_HEADER_KEY",
    "MUSTER_HOST",
    "MUSTER_PUBLIC_URL",
    "MUSTER_DATABASE_URL",
    "USERS_CRUD_ENDPOINT",
    "AUTH_MODULE",
    "AUTH_SERVICE",
];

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
    /// Reads the settings. The error names every one that is wrong.
    pub fn read(source: &Source) -> Result<Self> {
        let mut source = source.clone();
        let mut faults = source.file_faults.clone();
        // A reading stops at its first fault, so it is repeated without that setting.
        loop {
            match Self::read_sections(&source) {
                Ok(settings) => {
                    if !DECIDING.iter().any(|name| source.is_set_aside(name)) {
                        faults.extend(settings.conflicts());
                    }
                    if faults.is_empty() {
                        return Ok(Self { warnings: settings.list_warnings(&source), ..settings });
                    }
                    break;
                }
                Err(fault) if source.set_aside(&fault) => faults.push(fault),
                Err(_) => break,
            }
        }
        // A misspelt name is often why a setting is missing.
        let lines: Vec<String> =
            faults.into_iter().map(|fault| fault.message).chain(source.unknown_variables()).collect();
        let heading = if lines.len() > 1 { "The settings cannot be used:\n  " } else { "" };
        Err(Error::new(Code::InvalidSetting, format!("{heading}{}", lines.join("\n  "))))
    }

    fn read_sections(source: &Source) -> Result<Self> {
        let server = ServerSettings::read(source)?;
        Ok(Self {
            storage: StorageSettings::read(source, server.access)?,
            users: UserSettings::read(source, server.access)?,
            accounts: AccountSettings::read(source)?,
            crud: CrudSettings::read(source)?,
            provider: ProviderSettings::read(source)?,
            rond: RondSettings::read(source)?,
            timer: TimerSettings::read(source, &server)?,
            mail: MailSettings::read(source, &server)?,
            brand: BrandSettings::read(source)?,
            bulk: BulkSettings::read(source)?,
            integrations: IntegrationSettings::read(source)?,
            upstream_timeout: source.duration("MUSTER_UPSTREAM_TIMEOUT", Duration::from_secs(10))?,
            warnings: Vec::new(),
            server,
        })
    }

    /// Lists the settings that are valid alone but do not fit together.
    fn conflicts(&self) -> Vec<Error> {
        let mut faults = Vec::new();
        if self.storage.temporary && (self.crud.is_none() || self.provider.is_builtin()) {
            faults.push(fault(
                "MUSTER_DATABASE_URL or MUSTER_DATA_DIR",
                "must be set: the embedded store and the built-in provider keep users in SQL, and in platform mode \
                 the disk is taken to be temporary",
            ));
        }
        let accounts = &self.accounts;
        if self.storage.temporary && (accounts.signup_group.is_some() || !accounts.messages.is_empty()) {
            faults.push(fault(
                "MUSTER_DATABASE_URL or MUSTER_DATA_DIR",
                "must be set: MUSTER_SIGNUP_GROUP and MUSTER_TERMS need a SQL database that outlasts the pod",
            ));
        }
        if self.storage.temporary && self.users.root_login.is_some() {
            faults.push(fault(
                "MUSTER_DATABASE_URL or MUSTER_DATA_DIR",
                "must be set: the root of MUSTER_ROOT_EMAIL is kept in SQL",
            ));
        }
        if !self.provider.is_builtin() && !accounts.second_factor_groups.is_empty() {
            faults.push(fault("MUSTER_SECOND_FACTOR_GROUPS", "needs the built-in identity provider"));
        }
        if self.provider.is_builtin() || accounts.signup_group.is_some() {
            faults.extend(self.server.public_url().err());
        }
        faults
    }

    fn list_warnings(&self, source: &Source) -> Vec<String> {
        let mut warnings = source.unknown_variables();
        warnings.extend(self.mail.warnings());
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

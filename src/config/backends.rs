//! Addresses of the CRUD Service, Rönd and the Timer Service.

use http::HeaderName;
use url::Url;

use super::{
    server::{ServerSettings, header_names},
    source::{Source, fault},
};
use crate::model::Result;

#[derive(Clone, Debug)]
pub struct CrudSettings {
    pub url: String,
    pub users: String,
    pub groups: String,
    pub roles: Option<String>,
}

impl CrudSettings {
    pub(super) fn read(source: &Source) -> Result<Option<Self>> {
        let collection = |name| {
            let plain = |path: &str| !path.contains(['?', '#', ' ', ':']) && !path.trim_matches('/').is_empty();
            source.parsed(name, "a path such as /users", |path| {
                plain(path).then(|| format!("/{}", path.trim_matches('/')))
            })
        };
        let Some(users) = collection("USERS_CRUD_ENDPOINT")? else { return Ok(None) };
        let missing = || source.missing("UMS_CONFIG_CRUD_ENDPOINT", "because USERS_CRUD_ENDPOINT is");
        Ok(Some(Self {
            url: source.address("CRUD_SERVICE")?.unwrap_or_else(|| "http://crud-service".into()),
            users,
            groups: collection("UMS_CONFIG_CRUD_ENDPOINT")?.map_or_else(missing, Ok)?,
            roles: collection("ROLES_CRUD_ENDPOINT")?,
        }))
    }
}

#[derive(Clone, Debug)]
pub struct RondSettings {
    pub url: String,
    /// The CRUD collection in which Rönd keeps its bindings, which Rönd itself can neither list nor narrow.
    pub bindings_url: Option<String>,
}

impl RondSettings {
    pub(super) fn read(source: &Source) -> Result<Option<Self>> {
        let url = source.address("ROND_SERVICE")?.unwrap_or_else(|| "http://rond-service".into());
        let settings = Self { url, bindings_url: source.address("MUSTER_BINDINGS_URL")? };
        Ok(source.flag("ROND_ENABLED", false)?.then_some(settings))
    }
}

#[derive(Clone, Debug)]
pub struct TimerSettings {
    pub url: String,
    /// Where the Timer Service reaches Muster.
    pub callback: Url,
    pub replayed_headers: Vec<HeaderName>,
    /// The CRUD collection in which the service keeps its timers, which it will not list itself.
    pub timers_url: Option<String>,
}

impl TimerSettings {
    pub(super) fn read(source: &Source, server: &ServerSettings) -> Result<Option<Self>> {
        let Some(url) = source.address("TIMER_SERVICE")? else { return Ok(None) };
        let callback = source.address("MUSTER_CALLBACK_URL")?.or_else(|| server.public_url().ok());
        let callback = Url::parse(callback.as_deref().unwrap_or("http://user-manager-service"));
        Ok(Some(Self {
            url,
            callback: callback.map_err(|error| fault("MUSTER_CALLBACK_URL", format!("is not a URL: {error}")))?,
            replayed_headers: header_names(source, "TIMER_SERVICE_HEADERS")?,
            timers_url: source.address("MUSTER_TIMERS_URL")?,
        }))
    }
}

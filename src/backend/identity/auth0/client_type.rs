//! The `client-type` header, which picks one of auth0-client's clients. Unless auth0-client has a default client,
//! it refuses a call without one.

use http::HeaderName;
use parking_lot::Mutex;

use crate::{backend::upstream::Call, model::caller::Origin};

pub struct ClientType {
    header: HeaderName,
    configured: Option<String>,
    last_accepted: Mutex<Option<String>>,
}

impl ClientType {
    pub fn new(header: HeaderName, configured: Option<String>) -> Self {
        Self { header, configured, last_accepted: Mutex::default() }
    }

    /// Adds `MUSTER_CLIENT_TYPE`, if it is set.
    pub fn add_configured<'a>(&self, call: Call<'a>) -> Call<'a> {
        call.headers(self.configured.as_deref().map(|value| (self.header.as_str(), value)))
    }

    /// Adds `MUSTER_CLIENT_TYPE`, or else the last type that auth0-client accepted from a caller.
    /// Any type will do for managing users, since auth0-client has one management client for all.
    pub fn add_any<'a>(&self, call: Call<'a>) -> Call<'a> {
        let value = self.configured.clone().or_else(|| self.last_accepted.lock().clone());
        call.headers(value.as_deref().map(|value| (self.header.as_str(), value)))
    }

    /// Notes that auth0-client has served a call on behalf of `origin`.
    pub fn note_accepted(&self, origin: &Origin) {
        if let Some((_, value)) = origin.headers.iter().find(|(name, _)| name == self.header.as_str()) {
            *self.last_accepted.lock() = Some(value.clone());
        }
    }
}

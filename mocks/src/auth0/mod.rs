//! Auth0: the Authentication API and the Management API of one tenant.

mod authentication;
mod limits;
mod lucene;
mod management;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::Value;

pub use self::limits::Auth0Plan;
use self::limits::{Bucket, Draw, Limits};
use crate::jwt::KeyRing;
use crate::mock::{Mock, settings};
use crate::tenant::{ApiError, Grant, HasTenant, SharedTenant, Tenant, TenantOptions};
use crate::wire::{Handler, Port, Reply, Request, Server, Service, Wire, reason};

const MANAGEMENT_PATH: &str = "/api/v2/";

#[derive(Clone, Debug)]
pub struct Auth0Options {
    pub tenant: TenantOptions,
    pub client_id: String,
    pub client_secret: String,
    /// The identifier of the API that user tokens are for.
    pub audience: String,
    /// The scopes of service tokens.
    pub scopes: Vec<String>,
    pub service_token_lifetime: Duration,
    pub access_token_lifetime: Duration,
    /// With `None`, nothing is limited.
    pub rate_limits: Option<Auth0Plan>,
    /// Whether the plain `password` grant, which names no connection, works.
    pub has_default_directory: bool,
    /// Whether `auth0-forwarded-for` is heeded.
    pub trusts_forwarded_for: bool,
    /// Whether a blocked user gets the older 401 `unauthorized` in place of 403 `invalid_grant`.
    pub blocked_is_401: bool,
    /// The `error` for a wrong client id or secret.
    pub bad_client_error: String,
}

impl Default for Auth0Options {
    fn default() -> Self {
        let scopes = "read:users create:users update:users delete:users read:connections create:user_tickets \
            delete:refresh_tokens delete:sessions";
        Self {
            tenant: TenantOptions::default(),
            client_id: "muster".into(),
            client_secret: "mock-secret".into(),
            audience: "https://api.example".into(),
            scopes: scopes.split(' ').map(str::to_owned).collect(),
            service_token_lifetime: Duration::from_hours(24),
            access_token_lifetime: Duration::from_hours(24),
            rate_limits: None,
            has_default_directory: false,
            trusts_forwarded_for: true,
            blocked_is_401: false,
            bad_client_error: "access_denied".into(),
        }
    }
}

pub struct Auth0 {
    routes: Arc<Routes>,
    server: Server,
}

struct Routes {
    options: Auth0Options,
    url: String,
    tenant: SharedTenant,
    issuer: Mutex<Issuer>,
}

/// The keys, and the tokens issued with the time each expires.
struct Issuer {
    keys: KeyRing,
    service_tokens: HashMap<String, Timestamp>,
    access_tokens: HashMap<String, (Grant, Timestamp)>,
    limits: Limits,
}

impl Issuer {
    fn new() -> Self {
        Self {
            keys: KeyRing::new(),
            service_tokens: HashMap::new(),
            access_tokens: HashMap::new(),
            limits: Limits::default(),
        }
    }
}

/// One request, with everything it may touch.
struct Call<'a> {
    options: &'a Auth0Options,
    url: &'a str,
    tenant: &'a mut Tenant,
    issuer: &'a mut Issuer,
    request: &'a Request,
}

impl Auth0 {
    pub async fn start(wire: &Wire, options: Auth0Options) -> Self {
        let (port, tenant) = (Port::reserve(wire), SharedTenant::new(options.tenant.clone(), wire.clock()));
        let routes = Arc::new(Routes { options, url: port.url(), tenant, issuer: Mutex::new(Issuer::new()) });
        Self { server: port.serve(wire, Service::Auth0, routes.clone()), routes }
    }

    /// The `iss` of its tokens.
    pub fn issuer(&self) -> String {
        format!("{}/", self.url())
    }

    /// Makes the Management API refuse every service token issued so far.
    pub fn expire_service_tokens(&self) {
        self.routes.issuer.lock().service_tokens.clear();
    }

    /// Signs from now on with a key that was not published before. The old one stays in the key set.
    pub fn rotate_key(&self) {
        self.routes.issuer.lock().keys.rotate();
    }

    pub fn revoke_previous_keys(&self) {
        self.routes.issuer.lock().keys.revoke_previous();
    }

    /// Signs any claims with the current key, to test how a client checks them.
    pub fn sign(&self, claims: &Value) -> String {
        self.routes.issuer.lock().keys.sign(claims)
    }
}

impl HasTenant for Auth0 {
    fn tenant(&self) -> &SharedTenant {
        &self.routes.tenant
    }
}

impl Mock for Auth0 {
    fn service(&self) -> Service {
        Service::Auth0
    }

    fn url(&self) -> String {
        self.server.url()
    }

    fn settings(&self) -> Vec<(String, String)> {
        let options = &self.routes.options;
        settings(&[
            ("AUTH_MODULE", "auth0"),
            ("AUTH_CONNECTION", &options.tenant.default_connection().name),
            ("MUSTER_AUTH0_URL", &self.url()),
            ("MUSTER_AUTH0_CLIENT_ID", &options.client_id),
            ("MUSTER_AUTH0_CLIENT_SECRET", &options.client_secret),
            ("MUSTER_AUTH0_AUDIENCE", &options.audience),
        ])
    }

    fn reset(&self) {
        self.routes.tenant.reset();
        *self.routes.issuer.lock() = Issuer::new();
    }
}

impl Handler for Routes {
    fn handle(&self, request: &Request) -> Option<Reply> {
        let (tenant, issuer) = (&mut *self.tenant.lock(), &mut *self.issuer.lock());
        let mut call = Call { options: &self.options, url: &self.url, tenant, issuer, request };
        Some(if request.path.starts_with(MANAGEMENT_PATH) { call.management() } else { call.authentication() })
    }

    fn injected(&self, request: &Request, status: u16) -> Reply {
        match status {
            429 => Draw::exhausted(self.tenant.lock().now).label(too_many_requests(request)),
            _ if request.path.starts_with(MANAGEMENT_PATH) => Reply::problem(status, reason(status)),
            _ => authentication::error(
                status,
                if status < 500 { "invalid_request" } else { "server_error" },
                reason(status),
            ),
        }
    }
}

fn too_many_requests(request: &Request) -> Reply {
    let (code, message) = ("too_many_requests", "Global limit has been reached");
    if request.path.starts_with(MANAGEMENT_PATH) {
        ApiError::new(429, code, message).into_reply()
    } else {
        authentication::error(429, code, message)
    }
}

impl Call<'_> {
    /// Does the work if the bucket allows, and reports the bucket's state either way.
    fn limited(&mut self, bucket: Bucket, work: impl FnOnce(&mut Self) -> Reply) -> Reply {
        let Some(plan) = self.options.rate_limits else { return work(self) };
        let draw = self.issuer.limits.draw(plan, bucket, self.tenant.now);
        draw.label(if draw.is_allowed { work(self) } else { too_many_requests(self.request) })
    }
}

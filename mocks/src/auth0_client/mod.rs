//! Mia-Platform's auth0-client, with an Auth0 tenant behind it.

mod listing;
mod sessions;
mod users;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde_json::json;

use self::sessions::Sessions;
use crate::mock::{Mock, settings};
use crate::tenant::{ApiError, HasTenant, SharedTenant, TenantOptions};
use crate::text::percent_decode;
use crate::wire::{Handler, Port, Reply, Request, Server, Service, Wire, health, reason};

#[derive(Clone, Debug)]
pub struct Auth0ClientOptions {
    pub tenant: TenantOptions,
    /// The `client-type` values whose logins yield tokens. A request without the header is one of these.
    pub token_clients: Vec<String>,
    /// The `client-type` values whose logins yield a `sid` cookie.
    pub website_clients: Vec<String>,
    /// Whether a request without `client-type` is served.
    pub has_default_client: bool,
    pub token_lifetime: Duration,
    pub session_lifetime: Duration,
    /// Where the password mail is asked for. With `{id}` in it the path names the user; otherwise the body does.
    pub change_password_path: String,
    /// Whether `/documentation/json` is served, as it is since 3.2.2.
    pub publishes_routes: bool,
    pub accepts_json_login: bool,
    /// Whether `/refreshtoken` checks that both tokens are the same user's.
    pub checks_token_owner: bool,
    pub ignores_user_id: bool,
    /// Whether users are shown with `_id` in place of `user_id`.
    pub answers_underscore_id: bool,
    /// Whether a list heeds a condition on `user_id`, or silently drops it.
    pub filters_by_user_id: bool,
    /// Whether `_sk` is the page number as it stands, or is first divided by `_l`.
    pub skip_is_page: bool,
    /// Whether Auth0's errors on user routes and its denials of a login get through, or all become a 500.
    pub passes_errors: bool,
    pub created_status: u16,
}

impl Default for Auth0ClientOptions {
    fn default() -> Self {
        Self {
            tenant: TenantOptions { search_lag: Duration::ZERO, ..TenantOptions::default() },
            token_clients: vec!["default".into()],
            website_clients: vec!["website".into()],
            has_default_client: true,
            token_lifetime: Duration::from_hours(1),
            session_lifetime: Duration::from_hours(24),
            change_password_path: "/users/change-password".into(),
            publishes_routes: true,
            accepts_json_login: false,
            checks_token_owner: false,
            ignores_user_id: false,
            answers_underscore_id: false,
            filters_by_user_id: true,
            skip_is_page: true,
            passes_errors: true,
            created_status: 200,
        }
    }
}

pub struct Auth0Client {
    routes: Arc<Routes>,
    server: Server,
}

struct Routes {
    options: Auth0ClientOptions,
    tenant: SharedTenant,
    sessions: Mutex<Sessions>,
}

impl Auth0Client {
    pub async fn start(wire: &Wire, options: Auth0ClientOptions) -> Self {
        let tenant = SharedTenant::new(options.tenant.clone(), wire.clock());
        let routes = Arc::new(Routes { options, tenant, sessions: Mutex::default() });
        Self { server: Port::reserve(wire).serve(wire, Service::Auth0Client, routes.clone()), routes }
    }
}

impl HasTenant for Auth0Client {
    fn tenant(&self) -> &SharedTenant {
        &self.routes.tenant
    }
}

impl Mock for Auth0Client {
    fn service(&self) -> Service {
        Service::Auth0Client
    }

    fn url(&self) -> String {
        self.server.url()
    }

    fn settings(&self) -> Vec<(String, String)> {
        let connection = &self.routes.options.tenant.default_connection().name;
        settings(&[("AUTH_MODULE", "auth0Client"), ("AUTH_SERVICE", &self.url()), ("AUTH_CONNECTION", connection)])
    }

    fn reset(&self) {
        self.routes.tenant.reset();
        self.routes.sessions.lock().clear();
    }
}

impl Handler for Routes {
    fn handle(&self, request: &Request) -> Option<Reply> {
        health(request, "auth0-client", "3.9.0").or_else(|| Some(self.route(request)))
    }

    fn injected(&self, _: &Request, status: u16) -> Reply {
        match status {
            429 => ApiError::new(429, "too_many_requests", "Global limit has been reached").into_reply(),
            _ => Reply::problem(status, reason(status)),
        }
    }
}

impl Routes {
    /// An OpenAPI document with the paths and methods alone.
    fn documentation(&self) -> Reply {
        let paths = json!({
            "/oauth/token": { "post": {} },
            "/refreshtoken": { "post": {} },
            "/userinfo": { "get": {} },
            "/logout": { "get": {} },
            "/users": { "get": {}, "post": {} },
            "/users/{userID}": { "patch": {}, "delete": {} },
            "/users/import": { "post": {} },
            self.options.change_password_path.replace("{id}", "{userID}"): { "post": {} },
        });
        Reply::ok(
            json!({ "openapi": "3.0.0", "info": { "title": "auth0-client", "version": "3.9.0" }, "paths": paths }),
        )
    }

    fn route(&self, request: &Request) -> Reply {
        if request.path == "/documentation/json" && self.options.publishes_routes {
            return self.documentation();
        }
        let client = request.header("client-type").filter(|client| !client.is_empty());
        let is_among = |clients: &[String]| clients.iter().any(|known| Some(known.as_str()) == client);
        let is_website = is_among(&self.options.website_clients);
        if !(is_website || is_among(&self.options.token_clients) || client.is_none() && self.options.has_default_client)
        {
            return Reply::problem(401, "Unknown client type");
        }
        let tenant = &mut *self.tenant.lock();
        let segments = request.segments();
        let segments: Vec<_> = segments.iter().map(String::as_str).collect();
        let outcome = match (request.method.as_str(), &segments[..]) {
            ("POST", ["oauth", "token"]) => return self.log_in(tenant, request, is_website),
            ("POST", ["refreshtoken"]) => return self.refresh(tenant, request),
            ("GET", ["userinfo"] | ["users", "me"]) => return self.userinfo(tenant, request),
            ("GET", ["logout"]) => return self.log_out(tenant, request),
            ("GET", ["users", "active"]) => return self.active_users(tenant),
            ("POST", _) if request.path == self.options.change_password_path => users::mail_by_email(tenant, request),
            ("POST", _) if let Some(id) = self.id_in_change_password_path(request) => users::mail_by_id(tenant, &id),
            ("GET", ["users"] | ["users", ""]) => self.list(tenant, request),
            ("POST", ["users"] | ["users", ""]) => self.create(tenant, request),
            ("PATCH", ["users", id]) => self.update(tenant, id, request),
            ("DELETE", ["users", id]) => tenant.delete(id).map(|()| Reply::empty(204)),
            ("POST", ["users", "import"]) => users::import(tenant, request),
            ("GET", ["users", "import", "status", id]) => tenant.poll_job(id),
            ("GET", ["users", "import", "status", id, "errors"]) => tenant.job_errors(id),
            _ => return Reply::no_route(request),
        };
        outcome.unwrap_or_else(|error| {
            if self.options.passes_errors { error.into_reply() } else { Reply::problem(500, "Something went wrong") }
        })
    }

    fn id_in_change_password_path(&self, request: &Request) -> Option<String> {
        let (before, after) = self.options.change_password_path.split_once("{id}")?;
        Some(percent_decode(request.path.strip_prefix(before)?.strip_suffix(after)?))
    }
}
